import { dirname, join } from 'node:path';
import { type Disk, File, Folder } from './disk.js';
import { type SimulatedProcess, systemError } from './process.js';

const OPERATION_MS = 0.1;
const SYNC_MS = 2;
/** What `statfs` reports for a disk that has no limit. */
const AMPLE_BYTES = 2 ** 40;
/** Without this file, a server would ask the real process for its limit on open files. */
const LIMITS_FILE = '/proc/self/limits';

/**
 * Runs an operation on the disk in two events. It takes effect in the first, and the process learns of that in the
 * second, so that a kill can come between the two. `change` names an operation that changes the disk.
 */
export function onDisk<Result>(
  process: SimulatedProcess,
  disk: Disk,
  work: () => Result,
  change?: readonly [operation: string, path: string],
) {
  const meanMs = (change?.[0] === 'sync' ? SYNC_MS : OPERATION_MS) * disk.slowdown;
  return new Promise<Result>((resolve, reject) => {
    process.schedule(meanMs * disk.random.float(), () => {
      const delayMs = meanMs * disk.random.float();
      try {
        const result = work();
        process.schedule(delayMs, () => resolve(result));
      } catch (error) {
        process.schedule(delayMs, () => reject(error));
      }
      if (change !== undefined) disk.afterChange?.(...change);
    });
  });
}

/** Throws if the disk fills up, and leaves the part that fitted. */
export function append(disk: Disk, file: File, bytes: Uint8Array) {
  for (let done = 0; done < bytes.length;) done += disk.write(file, bytes.subarray(done), file.size);
}

/** The part of `Files` that a server uses, for one process. */
export function simulatedFiles(process: SimulatedProcess, disk: Disk) {
  const later = <Result>(work: () => Result, change?: [string, string]) =>
    onDisk(process, disk, work, change);

  const statOf = (entry: File | Folder) => ({
    size: entry instanceof File ? entry.size : 0,
    isFile: () => entry instanceof File,
    isDirectory: () => entry instanceof Folder,
  });

  const contentOf = (file: File, encoding?: BufferEncoding) =>
    encoding === undefined ? Buffer.from(file.content) : file.content.toString(encoding);

  function handleOf(path: string, file: File) {
    let isOpen = true;
    // As in Node, closing a handle waits for the operations that have begun, and only later ones fail.
    const use = <Result>(work: () => Result, operation?: string) =>
      isOpen
        ? later(work, operation === undefined ? undefined : [operation, path])
        : Promise.reject(systemError('EBADF', 'file closed'));
    const sync = () => use(disk.beginSync(file), 'sync');
    return {
      stat: () => use(() => statOf(file)),
      read: (buffer: Buffer, offset: number, length: number, position: number) =>
        use(() => ({
          buffer,
          bytesRead: file.content.subarray(position, position + length).copy(buffer, offset),
        })),
      readFile: (encoding?: BufferEncoding) => use(() => contentOf(file, encoding)),
      write: (buffer: Buffer, offset = 0, length = buffer.length - offset, position?: number) =>
        use(() => {
          const bytes = buffer.subarray(offset, offset + length);
          process.scheduler.noteBytes(bytes);
          return { bytesWritten: disk.write(file, bytes, position ?? file.size) };
        }, 'write'),
      truncate: (size = 0) => use(() => disk.truncate(file, size), 'truncate'),
      sync,
      datasync: sync,
      close: () => ((isOpen = false), later(() => undefined)),
    };
  }

  function openNow(path: string, flags: string) {
    if (flags.startsWith('r')) return disk.get(path) as File;
    const file = disk.find(path) as File | undefined;
    if (file === undefined) return disk.create(path, new File());
    if (flags.includes('x')) throw systemError('EEXIST', `file already exists, '${path}'`);
    if (flags.startsWith('w')) disk.truncate(file, 0);
    return file;
  }

  const open = (path: string, flags = 'r') =>
    later(() => handleOf(path, openNow(path, flags)), flags.startsWith('r') ? undefined : ['create', path]);

  async function writeFile(target: string | ReturnType<typeof handleOf>, content) {
    const handle = typeof target === 'string' ? await open(target, 'w') : target;
    const isWhole = typeof content === 'string' || content instanceof Uint8Array;
    for await (const piece of isWhole ? [content] : content) {
      const bytes = typeof piece === 'string' ? Buffer.from(piece) : piece;
      for (let done = 0; done < bytes.length;) done += (await handle.write(bytes, done)).bytesWritten;
    }
  }

  /** Returns the first folder that it made. */
  function makeFolder(path: string, recursive: boolean): string | undefined {
    if (disk.find(path) !== undefined) {
      if (recursive) return undefined;
      throw systemError('EEXIST', `file already exists, '${path}'`);
    }
    const first = recursive ? makeFolder(dirname(path), true) : undefined;
    disk.create(path, new Folder());
    return first ?? path;
  }

  /** One name at a time, so that a crash can leave a part of a folder. */
  async function rm(path: string, options: { recursive?: boolean; force?: boolean } = {}) {
    const entry = disk.find(path);
    if (entry instanceof Folder && options.recursive)
      for (const name of disk.random.shuffle([...entry.entries.keys()])) await rm(join(path, name), options);
    await later(() => {
      if (!options.force || disk.find(path) !== undefined) disk.remove(path);
    }, ['remove', path]);
  }

  return {
    open,
    writeFile,
    rm,
    rmdir: (path: string) => rm(path),
    rename: (from: string, to: string) => later(() => disk.rename(from, to), ['rename', to]),
    mkdir: (path: string, { recursive = false } = {}) =>
      later(() => makeFolder(path, recursive), ['create', path]),
    readdir: (path: string) => later(() => [...disk.folder(path).entries.keys()].sort()),
    readFile: (path: string, encoding?: BufferEncoding) =>
      later(() => contentOf(disk.get(path) as File, encoding)),
    stat: (path: string) => later(() => statOf(disk.get(path))),
    statfs: () => later(() => ({ bsize: 1, bavail: Math.min(disk.freeBytes, AMPLE_BYTES) })),
    existsSync: (path: string) => path === LIMITS_FILE || disk.find(path) !== undefined,
    readFileSync: (path: string, encoding?: BufferEncoding) =>
      path === LIMITS_FILE ? 'Max open files 65536' : contentOf(disk.get(path) as File, encoding),
  };
}
