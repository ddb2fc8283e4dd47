import { existsSync } from 'node:fs';
import { basename, join } from 'node:path';
import loadBuild from 'node-gyp-build';
import { HeapError } from '../common/errors';

const PACKAGE = join(__dirname, '..', '..');

function platformName(): string {
  const libc = existsSync('/etc/alpine-release') ? ' (musl)' : '';
  return `${process.platform}-${process.arch}${libc}`;
}

function wayOut(): string {
  if (basename(__dirname) !== 'mapping') {
    return 'It seems to be bundled, away from its addon. Mark it as external (in esbuild, `--external:everheap`)';
  }
  if (process.platform === 'win32') return 'Windows is not supported yet. Use WSL';
  // Not `npm rebuild`, which does nothing where install scripts are off.
  return `Build one with \`npm run install --prefix "${PACKAGE}"\`, which needs Python, make and a C++ compiler`;
}

export function loadAddon(): unknown {
  try {
    return loadBuild(PACKAGE);
  } catch (cause) {
    const message = `No addon of everheap loads on ${platformName()}. ${wayOut()}`;
    throw new HeapError('HEAP_UNSUPPORTED', message, { cause });
  }
}
