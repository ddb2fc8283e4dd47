// Loaded first under wine. Wine 8 fails a connection that asks for TCP keep-alive, as those of `fetch` do.
require('node:net').Socket.prototype.setKeepAlive = function () {
  return this;
};

// On a busy machine, wine now and then fails to create a process. Node then throws an error with the code UNKNOWN.
const childProcess = require('node:child_process');

const ATTEMPTS = 3;
const { spawn } = childProcess;
childProcess.spawn = (...args) => {
  for (let attempt = 1; ; attempt++) {
    try {
      return spawn(...args);
    } catch (error) {
      if (error.code !== 'UNKNOWN' || attempt === ATTEMPTS) throw error;
    }
  }
};
