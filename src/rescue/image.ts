// Salvage never works on its input, but on a private copy. A heap with a log is on disk twice, so there may be two.
import { existsSync } from 'node:fs';
import { hasCode } from '../common/errors';
import { closingOnFailure, File } from '../mapping/file';
import { Mapping } from '../mapping/mapping';
import { system } from '../mapping/system';
import { BodyAt, Limit, sizeNeededBy } from '../memory/body';
import { Head, HeadAt } from '../memory/head';
import { examine, type Durability, type Header } from '../memory/header';
import { Memory } from '../memory/memory';
import type { LiveFile } from '../memory/session/live-file';
import { Reader } from '../memory/session/reader';
import { SideFiles, sidePath } from '../memory/session/side-files';
import { finishCopy, snapshot } from '../memory/snapshot';
import { Store } from '../memory/store';
import { SpillFile } from '../memory/transaction/spill-file';
import { UndoLog } from '../memory/transaction/undo-log';
import { Core } from '../structures/core';
import { damageTo } from './contents';
import { isBlank, PAGE_BYTES } from './pages';

const COPY_BYTES = 256 * PAGE_BYTES;

/** One copy of a heap's body, whatever state it is in. */
export class Image {
  readonly core: Core;
  readonly isSound: boolean;
  /** 0 if the count is lost. */
  readonly commits: number;

  constructor(
    store: Store,
    /** How it came about, for the report. */
    readonly notes: string[],
    /** Where the bytes in use ended, or 0 if that is lost. */
    readonly top = store.memory.top,
    /** Where the bytes end that were there to be copied. */
    readonly end = store.memory.size,
    /** Its pages may be of different ages. */
    readonly isMixed = false,
  ) {
    this.core = closingOnFailure(store, () => new Core(store));
    this.commits = top > 0 ? store.memory.commits : 0;
    this.isSound = top > 0 && top <= end && closingOnFailure(store, () => damageTo(this.core)) === undefined;
  }

  close(): void {
    this.core.store.close();
  }
}

function headerOf(file: File | undefined): Header | undefined {
  const found = file && examine(file);
  return typeof found === 'object' ? found : undefined;
}

/** What cannot be read is zeros. */
function readPages(file: File, offset: number, length: number): Buffer {
  try {
    return Buffer.concat([file.read(offset, length)], length);
  } catch (error) {
    if (!hasCode(error, 'HEAP_IO')) throw error;
    if (length === PAGE_BYTES) return Buffer.alloc(length);
    return Buffer.concat([readPages(file, offset, length / 2), readPages(file, offset + length / 2, length / 2)]);
  }
}

/** Pages of the body that are blank or missing come from `twin`. Returns how many did. */
function copyPages(file: File, target: File, end: number, twin?: File): number {
  let mended = 0;
  for (let offset = 0; offset < end; offset += COPY_BYTES) {
    const pages = readPages(file, offset, COPY_BYTES);
    const spares = twin && readPages(twin, offset, COPY_BYTES);
    for (let at = offset === 0 ? HeadAt.Body : 0; spares && at < COPY_BYTES; at += PAGE_BYTES) {
      const [page, spare] = [pages, spares].map((bytes) => bytes.subarray(at, at + PAGE_BYTES));
      if (!isBlank(page) || isBlank(spare)) continue;
      page.set(spare);
      mended++;
    }
    target.write(offset, pages.subarray(0, end - offset));
  }
  target.reserve(Limit.MinFileBytes);
  return mended;
}

/** Takes back the transaction that the copy's head says was open, and says how that went. */
function rollBack(copy: File, original: File): string[] {
  const head = copy.read(0, HeadAt.Undo);
  if ((head[HeadAt.Sequence] & 1) === 0) return [];
  const failure = ['A transaction was open, and cannot be rolled back: a part of it may be in the new heap'];
  if (head.readBigUInt64LE(HeadAt.UndoSpilled) > 0 && !existsSync(sidePath(original.path, 'spill'))) return failure;
  const memory = new Memory(copy.path);
  const spill = new SpillFile(original, true);
  try {
    const { size } = copy;
    memory.attach(Mapping.exact(copy, size, 'readwrite', true), () => size);
    new UndoLog(memory, undefined, spill).rollBackAbandoned();
    return ['A transaction was open, and was rolled back'];
  } catch (error) {
    if (!hasCode(error, 'HEAP_CORRUPT')) throw error;
    return failure;
  } finally {
    spill.close();
    memory.close();
  }
}

/** Dresses a copy up as a closed heap, so that it can be read whatever its header and its top were. */
function imageOf(copy: File, notes: string[], end: number, isMixed: boolean): Image {
  const needed = sizeNeededBy(copy);
  const top = Number.isNaN(needed) ? 0 : Number(copy.read(BodyAt.Top, 8).readBigUInt64LE());
  if (!(needed <= copy.size)) {
    const word = Buffer.alloc(8);
    word.writeBigUInt64LE(BigInt(copy.size - (copy.size % 8)));
    copy.write(BodyAt.Top, word);
  }
  copy.write(HeadAt.Holder, Buffer.alloc(HeadAt.Body - HeadAt.Holder));
  finishCopy(copy, 'process');
  return new Image(new Store(Reader.over(copy)), notes, top, end, isMixed);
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

  /** The first, unless a later one verifies and is no older. */
  best(): Image {
    const recovered = this.header?.state === 'open' ? this.attempt(() => this.recovered()) : undefined;
    if (recovered && (recovered.isSound || this.live.presence.anotherVouches)) return recovered;
    let best = recovered ?? this.asItIs();
    if (best.isSound && this.header?.state === 'closed') return best;
    for (const make of recovered ? [this.asItIs, this.replayed] : [this.replayed]) {
      const other = closingOnFailure(best, () => this.attempt(() => make.call(this)));
      const isBetter = other?.isSound && other.commits >= best.commits + Number(best.isSound);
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
    const [own, bases] = [this.live.file, base].map((file) => readPages(file, HeadAt.Body, PAGE_BYTES));
    const at = BodyAt.Secret - HeadAt.Body;
    return isBlank(own) || own.readBigUInt64LE(at) === bases.readBigUInt64LE(at);
  }

  /** What an open would find. */
  private recovered(): Image {
    const store = new Store(Reader.open(this.live.path, this.live.lockTimeout));
    try {
      return new Image(snapshot(store), []);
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
      const notes = mended > 0 ? [`Blank or missing pages, ${mended} in all, were read from ${twin!.path}`] : [];
      if (!this.header) notes.push('Its header is unreadable');
      const wasOpen = this.header?.state === 'open' && this.header.role === 'live';
      if (wasOpen) notes.push('It was not closed, and was read as it is, so its last changes may be missing');
      if (wasOpen) notes.push(...rollBack(copy, file));
      return imageOf(copy, notes, end, !isClosed);
    });
  }

  /** The base, with the log if there is one. */
  private replayed(): Image | undefined {
    const { base, baseHeader, live } = this;
    if (!base || !baseHeader) return undefined;
    const copy = File.scratch(live.path, base.size);
    return closingOnFailure(copy, () => {
      if (baseHeader.state === 'closed') copyPages(base, copy, base.size);
      else this.replayInto(copy, baseHeader);
      const source = baseHeader.state === 'closed' ? base.path : `${base.path} and ${sidePath(live.path, 'log')}`;
      return imageOf(copy, [`The heap file is damaged. Its contents were read from ${source}`], copy.size, false);
    });
  }

  /** The log's last records may be only in the head of the heap file, so the copy starts with that. */
  private replayInto(copy: File, baseHeader: Header): void {
    const sides = SideFiles.required(this.live.path, baseHeader, false);
    let head: Head | undefined;
    try {
      copyPages(this.live.file, copy, HeadAt.Body);
      const description = sides.describe((head = new Head(copy, false)));
      copy.call(() => system.snapshot(description, copy.handle, false));
    } finally {
      head?.close();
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
