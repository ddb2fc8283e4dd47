// Works out what a heap that does not verify still holds. It trusts no pointer and no count.
import { savableBlocks } from '../allocator/survey/blocks';
import { Survey } from '../allocator/survey/survey';
import type { UserBlocks } from '../allocator/user-blocks';
import { quote } from '../common/text';
import type { Original } from '../copy/copy-heap';
import type { Recogniser } from '../structures/descriptor';
import { KINDS, namesUserBlock } from '../structures/kinds';
import { Adoption } from '../structures/remains/adoption';
import { bindingsIn, unboundNames } from '../structures/remains/names';
import { Remains } from '../structures/remains/remains';
import type { Image } from './image';

const PAGES_TO_LIST = 5;

export function damagedOriginal(image: Image): Original {
  const { core, findings } = image;
  const belowTop = new Survey(core.memory, image);
  const survey = belowTop.hasStoppedShort ? new Survey(core.memory, image, true) : belowTop;
  const remains = new Remains(survey, bindingsIn(survey, KINDS), findings);
  const { pools } = remains;
  const recognisers = new Map(KINDS.toReversed().map((kind) => [kind.name, kind.recognise(remains)]));
  reportDamage(image, survey);
  remains.blocks = savableBlocks(survey, pools, (line) => findings.lose(line));
  recogniseNames(remains, recognisers);
  reportTornBlocks(remains);
  const blocks: UserBlocks = { memory: core.memory, all: () => remains.blocks, placeOf: (at) => pools.get(at)! };
  return { from: core, names: remains.names, blocks, remains, findings };
}

/** Goes from the best evidence to the worst: a binding, then a name with a serial, then the contents alone. */
function recogniseNames(remains: Remains, recognisers: Map<string, Recogniser>): void {
  const all = [...recognisers.values()];
  for (const binding of remains.bindings) recognisers.get(binding.kind)!.byBinding(binding);
  const [unbound, orphans] = unboundNames(remains);
  const unclaimed = unbound.filter(({ name, serial }) => !all.some((each) => each.bySerial?.(name, serial)));
  const adoption = new Adoption(remains, (table) => [...recognisers].find(([, each]) => each.byEntries?.(table))![0]);
  adoption.addTables(unclaimed, orphans);
  for (const each of all) each.addNameless?.();
  adoption.finish();
}

function reportDamage({ top, end, wasOpen, findings }: Image, survey: Survey): void {
  const pages = [...survey.damagedPages];
  const listed = pages.slice(0, PAGES_TO_LIST).join(', ') + (pages.length > PAGES_TO_LIST ? '…' : '');
  if (wasOpen) findings.lose('Its pages may be of different ages: any recent change may be undone, or half made');
  if (top > end) findings.lose(`The file is cut short at ${end} bytes, of ${top} or more: the rest is lost`);
  if (survey.passesTop) findings.note(`Its control block's top, ${top}, is too low. Blocks beyond it were saved too`);
  if (survey.passesTop && survey.missing !== 0) {
    findings.lose('Where its blocks end is not known: some may be lost, and some may be left from a rollback');
  }
  if (pages.length > 0) findings.lose(`Any block that began in a damaged page is lost. Pages at: ${listed}`);
}

function reportTornBlocks({ survey, names, blocks, findings }: Remains): void {
  const nameOf = new Map(names.filter(namesUserBlock).map(({ ptr, name }) => [ptr, `${quote(name)} `]));
  for (const ptr of survey.torn) {
    if (!blocks.has(ptr)) continue;
    findings.lose(`The block ${nameOf.get(ptr) ?? ''}at ${ptr} was copied as it is, but its end may be damaged`);
  }
}
