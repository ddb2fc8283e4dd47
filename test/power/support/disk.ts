// A disk that promises no more than docs/durability.md assumes. Until a sync, each sector, each file's size and each
// name in a folder may hold any value that it has had since the last, independently of all the others.
import { closeSync, existsSync, ftruncateSync, mkdirSync, openSync, readdirSync, rmSync, writeSync } from 'node:fs';
import { join } from 'node:path';

const SECTOR = 512;
const PAGE = 4096;
const SECTORS_PER_PAGE = PAGE / SECTOR;

/** Files by path. A folder's path ends in a slash. */
export type Image = Map<string, Buffer | undefined>;

/** Picks one of `count` versions, of which the first is the one that was last synced. */
export interface Fate {
  sector(index: number, count: number): number;
  size(count: number): number;
  name(count: number): number;
}

function resized(bytes, size) {
  const copy = Buffer.alloc(size);
  bytes.copy(copy);
  return copy;
}

class File {
  cache = Buffer.alloc(0);
  private sizes = [0];
  /** The versions of each sector that is not known to be on disk as it is in the cache. */
  private readonly unsynced = new Map<number, Buffer[]>();
  /** Pages whose write has failed. The kernel takes them for clean, so no sync helps until they are written again. */
  private readonly forgotten = new Set<number>();

  get isSynced() {
    return this.unsynced.size === 0 && this.sizes.length === 1;
  }

  write(offset, bytes) {
    const first = Math.floor(offset / SECTOR);
    const before = Array.from({ length: Math.ceil((offset + bytes.length) / SECTOR) - first }, (_, index) =>
      this.sector(first + index),
    );
    bytes.copy(this.cache, offset);
    before.forEach((old, index) => {
      const now = this.sector(first + index);
      if (!now.equals(old)) this.unsynced.set(first + index, [...(this.unsynced.get(first + index) ?? [old]), now]);
    });
    this.dirty(offset, bytes.length);
  }

  dirty(offset, length) {
    for (let page = Math.floor(offset / PAGE); page * PAGE < offset + length; page++) this.forgotten.delete(page);
  }

  /** Bytes that are cut off come back if the old size does. They are zeros only once the file has grown again. */
  resize(size) {
    for (
      let sector = Math.floor(size / SECTOR);
      size < this.cache.length && sector * SECTOR < this.cache.length;
      sector++
    ) {
      if (!this.unsynced.has(sector)) this.unsynced.set(sector, [this.sector(sector)]);
    }
    for (const [sector, versions] of this.unsynced) {
      if (sector * SECTOR >= this.cache.length && sector * SECTOR < size) versions.push(Buffer.alloc(SECTOR));
    }
    this.cache = resized(this.cache, size);
    this.sizes.push(size);
  }

  sync(length) {
    for (const sector of this.unsynced.keys()) {
      const page = Math.floor(sector / SECTORS_PER_PAGE);
      if (page * PAGE < length && !this.forgotten.has(page)) this.unsynced.delete(sector);
    }
    const least = Math.min(this.cache.length, Math.ceil(length / PAGE) * PAGE);
    this.sizes = length >= this.cache.length ? [this.cache.length] : this.sizes.map((size) => Math.max(size, least));
  }

  /** Even a sync of one page reports, and so uses up, the errors of the whole file. */
  failToSync() {
    for (const sector of this.unsynced.keys()) this.forgotten.add(Math.floor(sector / SECTORS_PER_PAGE));
  }

  afterCut(fate: Fate) {
    const bytes = resized(this.cache, this.sizes[fate.size(this.sizes.length)]);
    for (const [sector, versions] of this.unsynced) {
      if (sector * SECTOR < bytes.length) versions[fate.sector(sector, versions.length)].copy(bytes, sector * SECTOR);
    }
    return bytes;
  }

  private sector(index) {
    const copy = Buffer.allocUnsafe(SECTOR).fill(0);
    this.cache.copy(copy, 0, index * SECTOR, (index + 1) * SECTOR);
    return copy;
  }
}

function parentOf(path) {
  return path.replace(/[^/]+\/?$/, '');
}

export class Disk {
  /** The files that have a name, or are about to get one. An inode's number may be used again once it has none. */
  private readonly files = new Map<number, File>();
  private inodes: Record<string, number> = {};
  /** What each path has named since its folder was synced. */
  private readonly names = new Map<string, (File | undefined)[]>();

  apply(event) {
    if (event.type === 'write') this.file(event.inode).write(event.offset, event.bytes);
    else if (event.type === 'dirty') this.file(event.inode).dirty(event.offset, event.length);
    else if (event.type === 'size') this.file(event.inode).resize(event.size);
    else if (event.type === 'names') this.list(event.names);
    else if (event.type === 'sync' && event.failed) this.file(event.inode).failToSync();
    else if (event.type === 'sync') this.sync(event.inode, event.length);
  }

  syncAll() {
    for (const inode of this.files.keys()) this.sync(inode, Infinity);
    this.names.set('./', this.names.get('./').slice(-1));
  }

  pathOf(inode) {
    return Object.keys(this.inodes).find((path) => this.inodes[path] === inode);
  }

  isSynced(path) {
    return this.file(this.inodes[path]).isSynced;
  }

  /** What a power cut leaves. */
  afterCut(fateOf: (path: string) => Fate): Image {
    const image: Image = new Map();
    for (const [path, versions] of this.names) {
      const fate = fateOf(path);
      const file = versions[fate.name(versions.length)];
      if (!file || (path !== './' && !image.has(parentOf(path)))) continue;
      image.set(path, path.endsWith('/') ? undefined : file.afterCut(fate));
    }
    return image;
  }

  /** What the death of a process leaves. It is good until the next event. */
  afterDeath(): Image {
    return new Map(
      Object.entries(this.inodes).map(([path, inode]) => [
        path,
        path.endsWith('/') ? undefined : this.file(inode).cache,
      ]),
    );
  }

  private file(inode) {
    if (!this.files.has(inode)) this.files.set(inode, new File());
    return this.files.get(inode);
  }

  private list(inodes) {
    for (const path of new Set([...Object.keys(this.inodes), ...Object.keys(inodes)])) {
      if (this.inodes[path] === inodes[path]) continue;
      const file = path in inodes ? this.file(inodes[path]) : undefined;
      this.names.set(path, [...(this.names.get(path) ?? [undefined]), file]);
    }
    this.inodes = inodes;
    for (const inode of this.files.keys()) if (!this.pathOf(inode)) this.files.delete(inode);
  }

  private sync(inode, length) {
    this.file(inode).sync(length);
    const folder = this.pathOf(inode);
    for (const [path, versions] of this.names) if (parentOf(path) === folder) this.names.set(path, versions.slice(-1));
  }
}

/** Makes a folder hold an image. Files that are there already keep their inodes. */
export function restore(image: Image, folder) {
  for (const name of readdirSync(folder)) {
    if (!image.has(`./${name}`)) rmSync(join(folder, name), { recursive: true });
  }
  for (const [path, bytes] of image) {
    const target = join(folder, path);
    if (!bytes) {
      mkdirSync(target, { recursive: true });
      continue;
    }
    const fd = openSync(target, existsSync(target) ? 'r+' : 'w');
    ftruncateSync(fd, bytes.length);
    writeSync(fd, bytes, 0, bytes.length, 0);
    closeSync(fd);
  }
}
