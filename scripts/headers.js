const fs = require('node:fs');
const path = require('node:path');

/** The environment that points node-gyp at the running Node's own headers, which it would otherwise download. */
function localHeaders() {
  const nodedir = path.join(process.execPath, '..', '..');
  const hasHeaders = fs.existsSync(path.join(nodedir, 'include', 'node', 'node_api.h'));
  return hasHeaders && !process.env.npm_config_nodedir ? { npm_config_nodedir: nodedir } : {};
}

module.exports = { localHeaders };
