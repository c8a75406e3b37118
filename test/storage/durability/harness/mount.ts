import { spawn, spawnSync } from 'node:child_process';
import type { Socket } from 'node:net';

/** Mounts a file system that is unmounted however this process ends. False if this user cannot. */
export function mountUntilExit(options: readonly string[], path: string): boolean {
  if (spawnSync('mount', [...options, path]).status !== 0) return false;
  // Before the listener that removes the folder.
  process.prependListener('exit', () => spawnSync('umount', ['--lazy', path]));
  // No listener runs after a fatal signal, but the kernel closes the pipe, which wakes the guard.
  const guard = spawn('sh', ['-c', 'read line; umount --lazy "$0" && rmdir "$0"', path], {
    stdio: ['pipe', 'ignore', 'ignore'],
    detached: true,
  });
  guard.unref();
  (guard.stdin as Socket).unref();
  return true;
}
