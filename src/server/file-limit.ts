/*
 * The operating system limits how many files and sockets a process may have open. Storage fails if it cannot open a
 * file, so clients must never take them all. The limit is therefore divided at the start: a reserve for the process
 * itself, a share for RocksDB, and the rest for clients.
 */
import type { Files, Settings } from '../base/index.js';
import { MAX_DEDICATED_LINKS } from '../proxy/index.js';

/** For Node, its threads, the journal, backups, a tables module's own connections, and clients that are turned away. */
const RESERVED_FILES = 128;
/** The most connections that the HTTP port takes on each of its addresses. */
export const MAX_ADMIN_CONNECTIONS = 128;
/** RocksDB gets this many before clients get theirs, unless that is over a quarter of the limit. */
const MIN_STORAGE_FILES = 512;
/** A proxy's shared and spare connections to one backend, plus a few that receive the backend's invalidations. */
const LINKS_PER_BACKEND = 40;
/** The limit to assume if the system sets none. */
const UNLIMITED_FILES = 2 ** 20;
const LINUX_LIMITS = '/proc/self/limits';

export class FileLimit {
  /** The most files that RocksDB keeps open. If it has more, it closes the least recently used. */
  readonly storageFiles: number;
  /** The files that are left for clients, and for a proxy's connections to its backends. */
  private readonly sockets: number;

  constructor(
    settings: Readonly<Settings>,
    /** The process's limit on open files. */
    readonly total: number,
  ) {
    const adminAddresses = settings['admin-port'] === 0 ? 0 : settings['admin-bind'].length;
    const reservedFiles = RESERVED_FILES + adminAddresses * MAX_ADMIN_CONNECTIONS;
    const filesToShare = total - Math.min(reservedFiles, Math.floor(total / 2));
    // RocksDB gets only half of the files that `maxclients` does not need, so that the setting can be raised later.
    const halfOfSurplus = (filesToShare - settings.maxclients) / 2;
    this.storageFiles = Math.floor(Math.max(halfOfSurplus, Math.min(MIN_STORAGE_FILES, total / 4)));
    this.sockets = filesToShare - this.storageFiles;
  }

  /** How many clients fit. `backendCount` is 0 unless the server is a proxy. */
  clientsWithinFileLimit(backendCount: number): number {
    const sockets = Math.max(this.sockets - backendCount * LINKS_PER_BACKEND, this.sockets / 2);
    // A client that watches keys or blocks through a proxy takes a connection to a backend too.
    return Math.floor(Math.max(sockets - backendCount * MAX_DEDICATED_LINKS, sockets / 2));
  }
}

/** The process's soft limit on open files. Node has already raised it as far as it can. */
export function openFileLimit({ existsSync, readFileSync }: Files): number {
  // Node's diagnostic report has the figure on other systems too, but takes tens of milliseconds to make.
  const limit = existsSync(LINUX_LIMITS)
    ? /^Max open files +(\d+)/m.exec(readFileSync(LINUX_LIMITS, 'latin1'))?.[1]
    : (process.report.getReport() as Report).userLimits?.open_files.soft;
  return Math.min(Number(limit) || Infinity, UNLIMITED_FILES);
}

interface Report {
  readonly userLimits?: { readonly open_files: { readonly soft: number | 'unlimited' } };
}
