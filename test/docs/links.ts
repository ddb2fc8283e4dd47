import { existsSync, readFileSync } from 'node:fs';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { anchorsOf, linksOf } from './markdown';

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
