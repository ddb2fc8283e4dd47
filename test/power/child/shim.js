// The commands of the preloaded library in ../shim.
const { readlinkSync } = require('node:fs');
const { constants } = require('node:os');
const { basename } = require('node:path');
const { system } = require('../../../dist/mapping/system');

const command = (text) => readlinkSync(`shim:${text}`);

const KILLS = { kill: 0, 'EIO, then kill': -constants.errno.EIO };

/** Frames that only pass a sync on. The frame that asked for it is the next. */
const GO_BETWEENS = /\/mapping\/|write-ahead-log|sync-failure|closing|markOpen|recovering/;

function callerName() {
  const frames = new Error().stack.split('\n').filter((frame) => frame.includes('/dist/') && !GO_BETWEENS.test(frame));
  const name = frames.map((frame) => /at (\S+) .*\(/.exec(frame)?.[1]).find(Boolean);
  return `${name} in ${basename(/(\S+:\d+):\d+/.exec(frames[0])[1])}`;
}

module.exports = {
  /** Records the files as they are, and then this event. */
  note: (type, fields) => command(`note ${JSON.stringify({ type, ...fields })}`),
  /** Makes the nth call from now fail with this code, or kill the process. `calls` is 'any', 'sync' or one name. */
  fail: (calls, nth, code) => command(`fail ${calls} ${nth} ${KILLS[code] ?? constants.errno[code]}`),
  /** Takes back `fail`, and says which call it struck, or 'nothing'. */
  disarm: () => (command('disarm'), command('struck')),
  hasStruck: () => command('struck') !== 'nothing',
  /** How many syncs the process has made. */
  syncs: () => Number(command('syncs')),
  /** Makes the base be written by system calls, which show even where they leave its bytes as they were. */
  refuseToMapBase: () => command('unmappable base'),
  /** Makes each `fallocate` of more than so many bytes fail with EINTR, and keep none of them. */
  interruptAbove: (bytes) => command(`interrupt above ${bytes}`),
  /** Starts or stops recording each store singly. */
  step: (on) => command(`step ${on}`),

  /** Has each sync recorded with the line that asked for it. */
  nameCallers() {
    Error.stackTraceLimit = 20;
    for (const [name, call] of Object.entries(system)) {
      if (!/sync|flush|checkpoint|recover/i.test(name)) continue;
      system[name] = (...args) => (command(`caller ${callerName()}`), call(...args));
    }
  },
};
