// The package's install script: compiles the addon only if no prebuild loads.
const fs = require('node:fs');
const path = require('node:path');
const { localHeaders } = require('./headers');

// In a checkout, `prepare` comes next and builds it.
if (!fs.existsSync(path.join(__dirname, 'build.js'))) {
  Object.assign(process.env, localHeaders());
  require('node-gyp-build/bin.js');
}
