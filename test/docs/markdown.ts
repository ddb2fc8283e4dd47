// As much of Markdown as the checks of the manual need.

const FENCE = /^([ \t>]*)(`{3,}|~{3,})[ \t]*([^\s`]*)[^`]*$/;

/** Splits a page into its fenced blocks and its other lines. A block's `line` is that of its opening fence. */
export function parse(text) {
  const blocks = [];
  const prose = [];
  let open;
  for (const [index, line] of text.split(/\r?\n/).entries()) {
    const [, indent, fence, language] = FENCE.exec(line) ?? [];
    if (open && fence?.startsWith(open.fence) && !language) open = undefined;
    else if (open) open.code += `${line.slice(open.indent.length)}\n`;
    else if (fence) blocks.push((open = { indent, fence, language, line: index + 1, code: '' }));
    else prose.push(line);
  }
  if (open) throw new Error(`The block at line ${open.line} is never closed`);
  return { blocks, prose };
}

/** The targets of a page's links and images: inline, by reference and in HTML. */
export function linksOf(text) {
  const prose = parse(text).prose.join('\n');
  const targets = /\]\(\s*<?([^\s)>]+)|^ {0,3}\[[^\]^]+\]:\s*<?([^\s>]+)|\b(?:href|src|srcset)="([^"]+)"/gm;
  return Array.from(prose.replace(/`[^`\n]*`/g, '').matchAll(targets), (match) => match[1] ?? match[2] ?? match[3]);
}

/** The anchors that GitHub gives a page's headings. */
export function anchorsOf(text) {
  const anchors = new Set();
  for (const line of parse(text).prose) {
    const heading = /^#{1,6}\s+(.*?)\s*$/.exec(line)?.[1];
    if (heading === undefined) continue;
    const words = heading.replace(/\]\([^)]*\)/g, '').replace(/[^\p{L}\p{N}_ -]/gu, '');
    const slug = words.toLowerCase().replaceAll(' ', '-');
    let anchor = slug;
    for (let repeat = 1; anchors.has(anchor); repeat++) anchor = `${slug}-${repeat}`;
    anchors.add(anchor);
  }
  return anchors;
}
