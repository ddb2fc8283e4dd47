// Takes the place of tsx under wine, where the esbuild that is installed cannot run. run.js transpiles beforehand.
const fs = require('node:fs');
const path = require('node:path');
const { cache, filesUnder, root } = require('../../scripts/tools');

const outputFor = (file) => path.join(cache, 'windows', 'transpiled', `${path.relative(root, file)}.js`);

function transpileAll() {
  const { transformSync } = require('node:module').createRequire(require.resolve('tsx'))('esbuild');
  const tsconfigRaw = fs.readFileSync(path.join(root, 'tsconfig.json'), 'utf8');
  const sources = ['src', 'test'].flatMap(filesUnder).filter((name) => /^(?!.*node_modules).*(?<!\.d)\.ts$/.test(name));
  for (const file of sources.map((name) => path.join(root, name))) {
    const options = { loader: 'ts', format: 'cjs', target: 'node20', sourcefile: path.basename(file), tsconfigRaw };
    const { code } = transformSync(fs.readFileSync(file, 'utf8'), { ...options, sourcemap: 'inline' });
    fs.mkdirSync(path.dirname(outputFor(file)), { recursive: true });
    fs.writeFileSync(outputFor(file), code);
  }
}

if (process.platform === 'win32') {
  process.setSourceMapsEnabled(true);
  process.env.TS_LOADER = __filename;
  require.extensions['.ts'] = (module, file) => module._compile(fs.readFileSync(outputFor(file), 'utf8'), file);
}

module.exports = { transpileAll };
