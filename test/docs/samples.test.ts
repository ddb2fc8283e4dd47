// Every ts and js block of the manual is a whole program. To check one page: npx mocha test/docs/*.test.ts -f api.md
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { tempPath } from '../support/fixture';
import { brokenLinksOf, unshippedLinksOf } from './links';
import { ROOT, samplesOf, Workshop } from './workshop';

const pagesIn = (folder) =>
  readdirSync(join(ROOT, folder))
    .filter((name) => name.endsWith('.md'))
    .map((name) => join(folder, name));

const OPEN = "import { Heap } from 'everheap';\nconst heap = Heap.open('a.heap');\n";

/** Language, code, and what the check has to say. */
const BROKEN = {
  'a wrong type': ['ts', `${OPEN}heap.map<string, number>('m').set('a', 'b');`, /:4: .*'string' is not assignable/],
  'a misspelt name in JavaScript': ['js', `${OPEN}if (!heap.refCount) heap.clos();`, /:4: Property 'clos'/],
  'a name from another sample': ['ts', 'heap.close();', /:2: Cannot find name 'heap'/],
  'bad syntax': ['js', 'const = …', /:2: /],
  'an error at run time': ['ts', `${OPEN}heap.free(12345);`, /HEAP_BAD_POINTER/],
  'a rejected promise': ['js', "require('node:fs/promises').readFile('a.heap');", /ENOENT/],
};

describe('the manual', () => {
  const pages = [...pagesIn('.'), ...pagesIn('docs')];
  const samples = pages.flatMap((page) => samplesOf(page, readFileSync(join(ROOT, page), 'utf8')));
  const broken = Object.entries(BROKEN).map(([fault, [language, code, complaint]]) => {
    const [sample] = samplesOf(fault, `\`\`\`${language}\n${code}\n\`\`\``);
    return { ...sample, complaint };
  });
  let workshop;

  before(() => {
    workshop = new Workshop();
    workshop.compile([...samples, ...broken]);
  });

  after(() => workshop.remove());

  for (const sample of samples) it(`${sample.page}:${sample.line} compiles and runs`, () => workshop.check(sample));

  for (const page of pages) {
    it(`${page} has no broken link, here or in the package`, () => {
      expect([...brokenLinksOf(join(ROOT, page)), ...unshippedLinksOf(join(ROOT, page))]).to.deep.equal([]);
    });
  }

  describe('its checks', () => {
    it('find samples in the pages, also in lists and quotes', () => {
      expect(samples).to.not.have.length(0);
      const page = ['- item', '  ```ts', '  a', '  ```', '````md', '```js', '```', '````', '> ~~~js x', '> b', '> ~~~'];
      const found = samplesOf('page', page.join('\n')).map(({ line, code }) => [line, code]);
      expect(found.flat()).to.deep.equal([2, 'a\n', 9, 'b\n']);
      expect(() => samplesOf('page', '```ts\n')).to.throw('never closed');
    });

    for (const sample of broken) {
      it(`fail on ${sample.page}`, () => expect(() => workshop.check(sample)).to.throw(sample.complaint));
    }

    it('fail on a link to a missing file or heading', () => {
      writeFileSync(tempPath('other.md'), '# What `size` counts\n## Twice\n## Twice\n```sh\n# comment\n```\n');
      const good = ['other.md', 'other.md#what-size-counts', 'other.md#twice-1', '#top', 'https://example.com/x.md'];
      const bad = ['gone.md', 'other.md#comment', '#twice'];
      const inline = [...good, ...bad].map((link) => `[text](${link})`).join('\n');
      writeFileSync(tempPath('page.md'), `# Top\n${inline}\n\`a[0](code)\`\n[name]: lost.md\n<img src="lost.svg">\n`);
      expect(brokenLinksOf(tempPath('page.md'))).to.deep.equal([...bad, 'lost.md', 'lost.svg']);
    });
  });
});
