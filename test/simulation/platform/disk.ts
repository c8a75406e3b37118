/*
 * A file system in memory that knows what has been synced, and so what a power cut may take.
 *
 * - Of a file's unsynced writes, a cut keeps the first few. The next one may be torn: only its start is there, perhaps
 *   followed by zeros.
 * - Of a folder's unsynced changes of names, a cut keeps the first few. A rename is one change of both its folders.
 *   Syncing a file does not sync its name, and different folders lose their changes independently.
 */
import { basename, dirname } from 'node:path';
import type { Random } from '../../support/random.js';
import { systemError } from './process.js';

const NOTHING = Buffer.alloc(0);

/** How to undo a write or a truncation: put `oldBytes` back at `position`, and the size back to `oldSize`. */
interface FileChange {
  readonly position: number;
  readonly oldBytes: Buffer;
  readonly oldSize: number;
}

export class File {
  size = 0;
  /** Its first `size` bytes are the content. */
  bytes = NOTHING;
  unsynced: FileChange[] = [];

  get content() {
    return this.bytes.subarray(0, this.size);
  }

  resize(size: number) {
    if (size > this.bytes.length) {
      const bytes = Buffer.allocUnsafe(Math.max(size, 2 * this.bytes.length));
      this.content.copy(bytes);
      this.bytes = bytes;
    }
    this.size = size;
  }
}

export class Folder {
  readonly entries = new Map<string, File | Folder>();
}

/** The files in a folder, at any depth. */
const filesIn = (entry: File | Folder): File[] =>
  entry instanceof File ? [entry] : [...entry.entries.values()].flatMap(filesIn);

/** An atomic change of names. `old` is what each name stood for before. */
type NameChange = { readonly folder: Folder; readonly name: string; readonly old?: File | Folder }[];

export class Disk {
  /** How many more bytes fit. Removing a file frees its bytes at once. */
  freeBytes = Infinity;
  /** What every operation's time is multiplied by. */
  slowdown = 1;
  /** Called after each operation that changes the disk, before the process learns of its end. */
  afterChange: ((operation: string, path: string) => void) | null = null;
  #root = new Folder();
  #unsyncedNames: NameChange[] = [];

  constructor(readonly random: Random) {}

  find(path: string) {
    let found: File | Folder | undefined = this.#root;
    for (const name of path.split('/'))
      if (name !== '') found = found instanceof Folder ? found.entries.get(name) : undefined;
    return found;
  }

  get(path: string) {
    const found = this.find(path);
    if (found === undefined) throw systemError('ENOENT', `no such file or directory, '${path}'`);
    return found;
  }

  folder(path: string) {
    const found = this.get(path);
    if (found instanceof File) throw systemError('ENOTDIR', `not a directory, '${path}'`);
    return found;
  }

  create<Entry extends File | Folder>(path: string, entry: Entry) {
    this.#unsyncedNames.push([this.#setName(path, entry)]);
    return entry;
  }

  remove(path: string) {
    const entry = this.get(path);
    if (entry instanceof File) this.freeBytes += entry.size;
    else if (entry.entries.size > 0) throw systemError('ENOTEMPTY', `directory not empty, '${path}'`);
    this.#unsyncedNames.push([this.#setName(path, undefined)]);
  }

  rename(from: string, to: string) {
    const [entry, replaced] = [this.get(from), this.find(to)];
    if (replaced instanceof File) this.freeBytes += replaced.size;
    else if (replaced?.entries.size) throw systemError('ENOTEMPTY', `directory not empty, '${to}'`);
    this.#unsyncedNames.push([this.#setName(to, entry), this.#setName(from, undefined)]);
  }

  /** Returns how many bytes fitted, and throws if none did. */
  write(file: File, bytes: Uint8Array, position: number) {
    const oldSize = file.size;
    const length = Math.min(bytes.length, oldSize + this.freeBytes - position);
    if (length <= 0 && bytes.length > 0) throw systemError('ENOSPC', 'no space left on device, write');
    const oldBytes =
      position < oldSize ? Buffer.from(file.content.subarray(position, position + length)) : NOTHING;
    file.unsynced.push({ position, oldBytes, oldSize });
    file.resize(Math.max(oldSize, position + length));
    if (position > oldSize) file.bytes.fill(0, oldSize, position);
    file.bytes.set(bytes.subarray(0, length), position);
    this.freeBytes -= file.size - oldSize;
    return length;
  }

  truncate(file: File, size: number) {
    const oldSize = file.size;
    if (size === oldSize) return;
    file.unsynced.push({ position: size, oldBytes: Buffer.from(file.content.subarray(size)), oldSize });
    file.resize(size);
    if (size > oldSize) file.bytes.fill(0, oldSize, size);
    this.freeBytes -= size - oldSize;
  }

  /** Returns the function that ends the sync. Only what was changed before the sync began is then safe. */
  beginSync(entry: File | Folder) {
    if (entry instanceof File) {
      const last = entry.unsynced.at(-1) as FileChange;
      return () => void entry.unsynced.splice(0, entry.unsynced.indexOf(last) + 1);
    }
    // A rename cannot be safe before the earlier changes of its other folder are.
    const folders = new Set([entry]);
    const synced = new Set<NameChange>();
    for (const change of this.#unsyncedNames.toReversed()) {
      if (!change.some(({ folder }) => folders.has(folder))) continue;
      for (const { folder } of change) folders.add(folder);
      synced.add(change);
    }
    return () => void (this.#unsyncedNames = this.#unsyncedNames.filter((change) => !synced.has(change)));
  }

  cutPower() {
    const lossChance = this.random.pick([0.1, 0.5, 1]);
    const stopped = new Set<Folder>();
    const lost = this.#unsyncedNames.splice(0).filter((change) => {
      const isLost = change.some(({ folder }) => stopped.has(folder)) || this.random.chance(lossChance);
      if (isLost) for (const { folder } of change) stopped.add(folder);
      return isLost;
    });
    for (const { folder, name, old } of lost.flat().reverse()) {
      if (old === undefined) folder.entries.delete(name);
      else folder.entries.set(name, old);
    }
    for (const file of filesIn(this.#root)) this.#loseWrites(file);
  }

  /** As if the disk were replaced by a new one. */
  erase() {
    this.#root = new Folder();
    this.#unsyncedNames = [];
  }

  #setName(path: string, entry: File | Folder | undefined) {
    const [folder, name] = [this.folder(dirname(path)), basename(path)];
    const old = folder.entries.get(name);
    if (entry === undefined) folder.entries.delete(name);
    else folder.entries.set(name, entry);
    return { folder, name, old };
  }

  #loseWrites(file: File) {
    const { random } = this;
    const changes = file.unsynced.splice(0);
    const [torn, ...lost] = changes.slice(random.integer(0, changes.length));
    const undo = ({ position, oldBytes, oldSize }: FileChange) => {
      file.resize(oldSize);
      if (oldBytes.length > 0) file.bytes.set(oldBytes, position);
    };
    lost.reverse().forEach(undo);
    if (torn === undefined) return;
    if (torn.position !== torn.oldSize || file.size <= torn.oldSize) return undo(torn);
    const tornAt = random.integer(torn.oldSize, file.size);
    if (random.chance(0.5)) file.content.fill(0, tornAt);
    else file.resize(tornAt);
  }
}
