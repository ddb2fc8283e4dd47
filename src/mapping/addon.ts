import { existsSync } from 'node:fs';
import { basename, join } from 'node:path';
import { HeapError } from '../common/errors';
import { runningLibc } from './libc';

const PACKAGE = join(__dirname, '..', '..');
const PLATFORM = `${process.platform}-${process.arch}`;

/** In the order in which they are tried. What the user has compiled comes first. */
function candidates(libc: string | undefined): string[] {
  const name = libc ? `everheap.${libc}.node` : 'everheap.node';
  // Tests set this, to load another build.
  const elsewhere = process.env.EVERHEAP_PREBUILD;
  if (elsewhere) return [join(elsewhere, 'prebuilds', PLATFORM, name)];
  // Tools that gather a deployment's files, as Next.js does, can follow paths of this form.
  return [join(PACKAGE, 'build', 'Release', 'everheap.node'), join(PACKAGE, 'prebuilds', PLATFORM, name)];
}

function wayOut(): string {
  if (basename(__dirname) !== 'mapping') {
    const settings = '`--external:everheap` in esbuild, `externals` in webpack, `serverExternalPackages` in Next.js';
    return `It seems to be bundled, away from its addon. Mark it as external: ${settings}`;
  }
  const tools = process.platform === 'win32' ? "Python and Visual Studio's C++" : 'Python, make and a C++';
  // Not `npm rebuild`, which does nothing where install scripts are off.
  return `Build one with \`npm run install --prefix "${PACKAGE}"\`, which needs ${tools} compiler`;
}

export function loadAddon(): unknown {
  const libc = process.platform === 'linux' ? process.env.LIBC || runningLibc() : undefined;
  const findings: string[] = [];
  let cause: unknown;
  for (const file of candidates(libc)) {
    try {
      // eslint-disable-next-line @typescript-eslint/no-require-imports -- an addon cannot be imported
      if (existsSync(file)) return require(file);
      findings.push(`${file} is not there`);
    } catch (error) {
      cause = error;
      findings.push(`for ${file} the loader said "${(error as Error).message.replace(/\s+/g, ' ').trim()}"`);
    }
  }
  const platform = libc ? `${PLATFORM} with ${libc}` : PLATFORM;
  const message = `No addon of everheap loads on ${platform}: ${findings.join(', and ')}. ${wayOut()}`;
  throw new HeapError('HEAP_UNSUPPORTED', message, { cause: cause ?? new Error(findings.join(', and ')) });
}
