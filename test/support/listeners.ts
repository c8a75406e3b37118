// Finds out from Linux's /proc which process listens on a port.
import { existsSync, readdirSync, readFileSync, readlinkSync } from 'node:fs';

/** Whether this very process listens on the TCP port, or on the Unix socket at the path. */
export function isListening(pid: number, endpoint: number | string): boolean {
  const inodes = typeof endpoint === 'number' ? tcpListeners(endpoint) : unixListeners(endpoint);
  const files = openFilesOf(pid);
  return inodes.some((inode) => files.includes(`socket:[${inode}]`));
}

function tcpListeners(port: number): string[] {
  const hexPort = port.toString(16).toUpperCase().padStart(4, '0');
  // After the local address come the remote one, the state (0A is LISTEN), five other columns and the inode.
  const row = new RegExp(`:${hexPort} \\S+ 0A(?: +\\S+){5} +(\\d+)`, 'g');
  return ['/proc/net/tcp', '/proc/net/tcp6']
    .filter(existsSync)
    .flatMap((table) => [...readFileSync(table, 'latin1').matchAll(row)].map(([, inode]) => inode));
}

function unixListeners(path: string): string[] {
  // A row ends with the inode and the path.
  const rows = [...readFileSync('/proc/net/unix', 'utf8').matchAll(/ (\d+) (\/.*)$/gm)];
  return rows.filter((row) => row[2] === path).map(([, inode]) => inode);
}

function openFilesOf(pid: number): string[] {
  const folder = `/proc/${pid}/fd`;
  const names = unlessGone(() => readdirSync(folder)) ?? [];
  return names.flatMap((name) => unlessGone(() => readlinkSync(`${folder}/${name}`)) ?? []);
}

/** The process may close a file, or exit, at any moment. The files of one that is exiting belong to root. */
function unlessGone<Result>(read: () => Result): Result | undefined {
  try {
    return read();
  } catch (error) {
    if (['ENOENT', 'ESRCH', 'EACCES'].includes((error as NodeJS.ErrnoException).code ?? '')) return undefined;
    throw error;
  }
}
