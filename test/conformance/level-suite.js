// `node level-suite.js FOLDER` runs abstract-level's own suite under tape, and prints its report.
const { join } = require('node:path');
const suite = require('abstract-level/test');
const test = require('tape');
const { EverheapLevel } = require('../../dist/adapters/level');

let made = 0;

suite({ test, factory: (options) => new EverheapLevel(join(process.argv[2], `${++made}.heap`), options) });
