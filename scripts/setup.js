// Makes a fresh clone ready to run: installs the dependencies if they are missing, then builds.
const { installMissing, root } = require('./tools');

installMissing(root);
require('./build');
