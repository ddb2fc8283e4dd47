// Salvage never works on its input, but on a private copy. A heap with a log is on disk twice, so there may be two.
import { isBlank, PAGE_BYTES } from '../allocator/survey/pages';
import { closing } from '../common/closing';
import { hasCode } from '../common/errors';
import { closingOnFailure, File } from '../mapping/file';
import { system } from '../mapping/system';
import type { LiveFile } from '../storage/files/live-file';
import { SideFiles, sidePath } from '../storage/files/side-files';
import { BodyAt } from '../storage/format/body';
import { hasChecksums } from '../storage/format/features';
import { headerOf, onlySeemsNewer, type Durability, type Header } from '../storage/format/header';
import { SharedAt } from '../storage/format/shared-layout';
import { SharedState } from '../storage/format/shared-state';
import { openReadOnly } from '../storage/open/read-only';
import { copyBody, privateCopyOf } from '../storage/store/copies';
import { hasSameBody } from '../storage/store/second-copy';
import { Store } from '../storage/store/store';
import { Findings } from '../structures/remains/findings';
import { bestOf, bestOfSoundTwins } from './choice';
import { Image, imageOf } from './image';
import { copyPages, readPages, rollBack } from './raw-copy';

function readableHeaderOf(file: File | undefined): Header | undefined {
  return file && !isBlank(readPages(file, 0, PAGE_BYTES)) && !onlySeemsNewer(file) ? headerOf(file) : undefined;
}

/** A private copy ends at the top, which may be too low. This one goes on to the end of the file. */
function wholeImageOf({ memory, transactions, path }: Store): Image {
  const copy = File.scratch(path, memory.size);
  return closingOnFailure(copy, () => {
    transactions.readLong(() => (memory.refresh(), copyBody(memory, copy, memory.size)));
    return imageOf(copy, new Findings(), { end: copy.size, wasOpen: false }, memory.hasChecksums);
  });
}

/** The ways to get an image of one heap. The caller has the open lock, so no writer can open it meanwhile. */
export class Images {
  private readonly header: Header | undefined;
  private readonly base: File | undefined;
  private readonly baseHeader: Header | undefined;

  constructor(private readonly live: LiveFile) {
    this.header = readableHeaderOf(live.file);
    const base = this.attempt(() => File.openUnmapped(sidePath(live.path, 'base'), false));
    const baseHeader = this.attempt(() => readableHeaderOf(base));
    if (base && baseHeader?.role === 'base' && this.owns(base, baseHeader))
      [this.base, this.baseHeader] = [base, baseHeader];
    else base?.close();
  }

  get durability(): Durability {
    return (this.header ?? this.baseHeader)?.durability ?? 'periodic';
  }

  /** An empty heap file may be a stand-in, whose permissions mean nothing. */
  get mode(): number {
    const { file } = this.live;
    return file.size > 0 ? file.modeWithoutList : (this.base?.modeWithoutList ?? 0);
  }

  /** Takes the first image, and repairs it from the later ones or gives it up for one of them. */
  best(): Image {
    const recovered = this.header?.state === 'open' ? this.attempt(() => this.recovered()) : undefined;
    if (recovered && (recovered.isIntact || this.live.locks.hasOtherWriter)) return recovered;
    let best = recovered ?? this.asItIs();
    if (best.isIntact && this.header?.state === 'closed')
      return closingOnFailure(best, () => this.comparedWithTwin(best));
    for (const make of recovered ? [this.asItIs, this.replayed] : [this.replayed]) {
      closingOnFailure(best, () => {
        const other = this.attempt(() => make.call(this));
        if (other) best = bestOf(best, other, this.twin !== undefined);
      });
    }
    return best;
  }

  close(): void {
    this.base?.close();
  }

  /** Undefined if the live file's header, which says so, is lost. */
  private get hasChecksums(): boolean | undefined {
    return this.header?.role === 'live' ? hasChecksums(this.header.features) : undefined;
  }

  /** The base, if it is the exact copy of a closed heap. */
  private get twin(): File | undefined {
    return this.header?.state === 'closed' && this.baseHeader?.state === 'closed' ? this.base : undefined;
  }

  /** A heap that verifies may yet differ from its twin, in what has no checksum. */
  private comparedWithTwin(image: Image): Image {
    const { twin } = this;
    if (!twin || this.attempt(() => hasSameBody(image.core.memory, twin))) return image;
    const other = this.attempt(() => this.replayed());
    return other ? bestOfSoundTwins(image, other) : image;
  }

  /** Whether the base is this heap's. With no header it compares secrets, and says yes if the live one is lost. */
  private owns(base: File, { token, previousToken }: Header): boolean {
    if (this.header) return this.header.token === token || this.header.token === previousToken;
    const [own, bases] = [this.live.file, base].map((file) => readPages(file, SharedAt.Body, PAGE_BYTES));
    const at = BodyAt.Secret - SharedAt.Body;
    return isBlank(own) || own.readBigUInt64LE(at) === bases.readBigUInt64LE(at);
  }

  /** What an open would find. */
  private recovered(): Image {
    return closing(new Store(openReadOnly(this.live.path, this.live.lockTimeout)), (store) => {
      const { copy, isFromLog } = privateCopyOf(store);
      const image = new Image(copy, new Findings());
      if (image.isSound) return image;
      const whole = closingOnFailure(image, () => wholeImageOf(store));
      if (isFromLog && !whole.isSound) return closingOnFailure(whole, () => bestOf(whole, image));
      image.close();
      return whole;
    });
  }

  /** The heap file's own bytes. The base of a closed heap is its exact copy, and fills the holes. */
  private asItIs(): Image {
    const { file, path } = this.live;
    const { twin } = this;
    const end = Math.max(file.size, twin?.size ?? 0);
    const copy = File.scratch(path, end);
    return closingOnFailure(copy, () => {
      const mended = copyPages(file, copy, end, twin);
      const findings = new Findings();
      if (mended > 0) findings.note(`Blank or missing pages, ${mended} in all, were read from ${twin!.path}`);
      if (!this.header) findings.note('Its header is unreadable');
      const wasOpen = this.header?.state === 'open' && this.header.role === 'live';
      if (wasOpen) {
        findings.lose('It was not closed, and was read as it is, so its last changes may be missing');
        rollBack(copy, file, findings);
      } else if (this.header?.state === 'open') {
        findings.lose("This is a heap's base, which lacks the commits in its log. Salvage the path without -base");
      }
      return imageOf(copy, findings, { end, wasOpen }, this.hasChecksums);
    });
  }

  /** The base, with the log if there is one. */
  private replayed(): Image | undefined {
    const { base, baseHeader, live } = this;
    if (!base || !baseHeader) return undefined;
    const copy = File.scratch(live.path, base.size);
    return closingOnFailure(copy, () => {
      const findings = new Findings();
      const isClosed = baseHeader.state === 'closed';
      if (isClosed) copyPages(base, copy, base.size);
      else this.replayInto(copy, baseHeader);
      const source = isClosed ? base.path : `${base.path} and ${sidePath(live.path, 'log')}`;
      findings.note(`The heap file is damaged or gone. Its contents were read from ${source}`);
      if (!isClosed && live.file.size < SharedAt.Body) {
        findings.lose('It was not closed, and commits that no flush had put in the log went with the heap file');
      }
      return imageOf(copy, findings, { end: copy.size, wasOpen: false }, this.hasChecksums);
    });
  }

  /** The log's last records may be only in the shared state of the heap file, so the copy starts with that. */
  private replayInto(copy: File, baseHeader: Header): void {
    closing(SideFiles.required(this.live.path, baseHeader, false), (sides) => {
      copyPages(this.live.file, copy, SharedAt.Body);
      const replay = (shared: SharedState): void => system.snapshot(sides.describe(shared), copy.handle, false);
      closing(new SharedState(copy, false), (shared) => copy.call(() => replay(shared)));
    });
  }

  /** Damage may rule out one way to an image, and the others are then still tried. */
  private attempt<T>(make: () => T): T | undefined {
    try {
      return make();
    } catch (error) {
      if (!hasCode(error, 'HEAP_CORRUPT', 'HEAP_UNCLEAN', 'HEAP_FOREIGN_FILE', 'HEAP_NEWER_FORMAT', 'HEAP_IO'))
        throw error;
      return undefined;
    }
  }
}
