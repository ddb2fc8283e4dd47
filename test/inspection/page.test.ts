import { existsSync, writeFileSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import { expect } from 'chai';
import { openHeap, tempPath } from '../support/fixture';
import { needs } from '../support/platform';
import { inspecting, MARKUP, sampleHeap } from './sample';

const CHROMIUM = [process.env.CHROMIUM, '/usr/bin/chromium'].find((path) => path && existsSync(path));

describe('the page of a heap', () => {
  it('is small however many blocks there are', () => {
    const heap = openHeap(tempPath(), { durability: 'process' });
    const maps = ['a', 'b', 'c'].map((name) => heap.map(name));
    for (let index = 0; index < 60_000; index++) maps[index % 3].set(index, index);
    expect(inspecting(heap, (inspector) => inspector.html()).length).to.be.below(150_000);
  });
});

(CHROMIUM ? describe : describe.skip)('the page of a heap, in a browser (needs chromium)', () => {
  let browser;
  before(async function () {
    needs(this, 'Unix programs');
    const { chromium } = await import('playwright-core');
    browser = await chromium.launch({ executablePath: CHROMIUM });
  });
  after(() => browser?.close());

  async function show(heap) {
    const path = tempPath('heap.html');
    writeFileSync(
      path,
      inspecting(heap, (inspector) => inspector.html()),
    );
    const page = await browser.newPage();
    const events = [];
    for (const name of ['request', 'console', 'pageerror']) page.on(name, () => events.push(name));
    await page.goto(pathToFileURL(path).href);
    return { page, events };
  }

  it('loads nothing else, and shows markup as text', async () => {
    const { page, events } = await show(sampleHeap());
    expect(await page.locator('img').count()).to.equal(0);
    expect(await page.locator('summary b').last().innerText()).to.include(`${MARKUP}\\u001b[2J`);
    expect(await page.locator('details td').last().innerText()).to.include(MARKUP);
    expect(events).to.deep.equal(['request']);
  });

  it('colours each owner in proportion, and lists the free blocks', async () => {
    const heap = openHeap(tempPath(), { initialSize: 4 * 2 ** 20 });
    heap.findOrCreate('half', 2 * 2 ** 20);
    const gap = heap.malloc(2 ** 19);
    heap.malloc(2 ** 20);
    heap.free(gap);
    const { page } = await show(heap);
    const shares = await page.$eval('#picture', (svg) => {
      const { x, y, width, height } = svg.getBoundingClientRect();
      const found = {};
      for (let row = 0.5; row < 40; row++) {
        for (let column = 0.5; column < 32; column++) {
          const path = svg.ownerDocument.elementFromPoint(x + (width * column) / 32, y + (height * row) / 40);
          const seen = (found[path.textContent] ??= { share: 0 });
          seen.share += 1 / (40 * 32);
          seen.fill = svg.ownerDocument.defaultView.getComputedStyle(path).fill;
        }
      }
      return found;
    });
    const owners = ['“half”', 'blocks with no name', 'free'].map((owner) => shares[owner]);
    [0.5, 0.25, 0.25].forEach((share, index) => expect(owners[index].share).to.be.closeTo(share, 0.03));
    expect(new Set(owners.map(({ fill }) => fill)).size).to.equal(3);
    expect(await page.innerText('#owners')).to.match(/“half”\s+2 MiB[^]*no name\s+1 MiB/);
    expect(await page.innerText('#gaps')).to.match(/512 KiB to 1 MiB\s+1\s+512 KiB/);
  });

  it('filters by name, key and value', async () => {
    const { page } = await show(sampleHeap());
    const visibleFor = async (wanted) => {
      await page.fill('#filter', wanted);
      return page.locator('summary b:visible, details td:visible, #none:visible').allInnerTexts();
    };
    expect(await visibleFor('QUEUE')).to.deep.equal(['queue', 'length', '2', 'title', "'mail'"]);
    expect(await visibleFor('mail')).to.deep.equal(['queue', 'title', "'mail'"]);
    expect(await visibleFor('visits')).to.have.length(1 + 2 * 100);
    expect(await visibleFor('absent')).to.deep.equal(['Nothing on this page matches.']);
    expect(await visibleFor('')).to.include.members(['users', 'queue', 'tags']);
  });
});
