import { existsSync, readFileSync } from 'node:fs';
import { relative, sep } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { files } from '../../package.json';
import { anchorsOf, linksOf } from './markdown';
import { ROOT } from './workshop';

/** The relative links of the page at this path that lead to no file, or to no heading. */
export function brokenLinksOf(page) {
  return linksOf(readFileSync(page, 'utf8')).filter((link) => {
    if (URL.canParse(link)) return false;
    const url = new URL(link, pathToFileURL(page));
    const target = fileURLToPath(url);
    if (!existsSync(target)) return true;
    if (!url.hash || !target.endsWith('.md')) return false;
    return !anchorsOf(readFileSync(target, 'utf8')).has(decodeURIComponent(url.hash.slice(1)));
  });
}

/** The relative links of the page at this path that would be dead in the installed package. */
export function unshippedLinksOf(page) {
  return linksOf(readFileSync(page, 'utf8')).filter((link) => {
    if (URL.canParse(link)) return false;
    const [top] = relative(ROOT, fileURLToPath(new URL(link, pathToFileURL(page)))).split(sep);
    return top !== 'README.md' && !files.includes(top);
  });
}
