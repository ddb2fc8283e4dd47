// Salvage never works on its input, but on a private copy. A heap with a log is on disk twice, so there may be two.
import { isBlank, PAGE_BYTES } from '../allocator/survey/pages';
import { hasCode } from '../common/errors';
import { closingOnFailure, File } from '../mapping/file';
import { system } from '../mapping/system';
import type { LiveFile } from '../storage/files/live-file';
import { SideFiles, sidePath } from '../storage/files/side-files';
import { BodyAt } from '../storage/format/body';
import { examine, type Durability, type Header } from '../storage/format/header';
import { SharedAt, SharedState } from '../storage/format/shared-state';
import { openReadOnly } from '../storage/open/read-only';
import { privateCopyOf } from '../storage/store/copies';
import { Store } from '../storage/store/store';
import { Findings } from '../structures/remains/findings';
import { Image, imageOf } from './image';
import { copyPages, readPages, rollBack } from './raw-copy';

const COPY_BYTES = 256 * PAGE_BYTES;

function headerOf(file: File | undefined): Header | undefined {
  const isReadable = file !== undefined && !isBlank(readPages(file, 0, PAGE_BYTES));
  const found = isReadable && examine(file);
  return typeof found === 'object' ? found : undefined;
}

function isIntact(image: Image): boolean {
  return image.isSound && !image.isCorrected;
}

function surpasses(other: Image, best: Image): boolean {
  const winsTie = !best.isSound || (isIntact(other) && !isIntact(best));
  return other.isSound && other.commits >= best.commits + (winsTie ? 0 : 1);
}

/** A snapshot ends at the top, which may be too low. This copy goes on to the end of the file. */
function wholeImageOf({ memory, transactions, path }: Store): Image {
  const copy = File.scratch(path, memory.size);
  return closingOnFailure(copy, () => {
    transactions.readLong(() => {
      memory.refresh();
      for (let at: number = SharedAt.Body; at < memory.size; at += COPY_BYTES) {
        copy.write(at, memory.peek(at, Math.min(COPY_BYTES, memory.size - at)));
      }
    });
    return imageOf(copy, new Findings(), copy.size, false);
  });
}

/** The ways to get an image of one heap. The caller has the turn, so no writer can open it meanwhile. */
export class Images {
  private readonly header: Header | undefined;
  private readonly base: File | undefined;
  private readonly baseHeader: Header | undefined;

  constructor(private readonly live: LiveFile) {
    this.header = headerOf(live.file);
    const base = this.attempt(() => File.open(sidePath(live.path, 'base'), false));
    const baseHeader = this.attempt(() => headerOf(base));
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

  /** The first, unless a later one verifies and is no older. One that needed no correction wins a tie. */
  best(): Image {
    const recovered = this.header?.state === 'open' ? this.attempt(() => this.recovered()) : undefined;
    if (recovered && (isIntact(recovered) || this.live.locks.hasOtherWriter)) return recovered;
    let best = recovered ?? this.asItIs();
    if (isIntact(best) && this.header?.state === 'closed') return best;
    for (const make of recovered ? [this.asItIs, this.replayed] : [this.replayed]) {
      const other = closingOnFailure(best, () => this.attempt(() => make.call(this)));
      const isBetter = other !== undefined && surpasses(other, best);
      (isBetter ? best : other)?.close();
      if (isBetter) best = other;
    }
    return best;
  }

  close(): void {
    this.base?.close();
  }

  /** Without the token, the secret still tells a heap's own base from another's. A lost secret tells nothing. */
  private owns(base: File, { token, previousToken }: Header): boolean {
    if (this.header) return this.header.token === token || this.header.token === previousToken;
    const [own, bases] = [this.live.file, base].map((file) => readPages(file, SharedAt.Body, PAGE_BYTES));
    const at = BodyAt.Secret - SharedAt.Body;
    return isBlank(own) || own.readBigUInt64LE(at) === bases.readBigUInt64LE(at);
  }

  /** What an open would find. */
  private recovered(): Image {
    const store = new Store(openReadOnly(this.live.path, this.live.lockTimeout));
    try {
      const image = new Image(privateCopyOf(store), new Findings());
      if (image.isSound) return image;
      image.close();
      return wholeImageOf(store);
    } finally {
      store.close();
    }
  }

  /** The heap file's own bytes. The base of a closed heap is its exact copy, and fills the holes. */
  private asItIs(): Image {
    const { file, path } = this.live;
    const isClosed = this.header?.state === 'closed';
    const twin = isClosed && this.baseHeader?.state === 'closed' ? this.base : undefined;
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
      return imageOf(copy, findings, end, wasOpen);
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
      return imageOf(copy, findings, copy.size, false);
    });
  }

  /** The log's last records may be only in the head of the heap file, so the copy starts with that. */
  private replayInto(copy: File, baseHeader: Header): void {
    const sides = SideFiles.required(this.live.path, baseHeader, false);
    let shared: SharedState | undefined;
    try {
      copyPages(this.live.file, copy, SharedAt.Body);
      const description = sides.describe((shared = new SharedState(copy, false)));
      copy.call(() => system.snapshot(description, copy.handle, false));
    } finally {
      shared?.close();
      sides.close();
    }
  }

  /** Damage closes one way, and leaves the others. */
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
