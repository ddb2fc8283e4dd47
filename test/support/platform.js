const IS_WINDOWS = process.platform === 'win32';

module.exports = { IS_WINDOWS };
