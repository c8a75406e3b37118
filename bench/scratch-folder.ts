/* The folder that holds all the files of a run: the servers' data, and the inputs that sections write. */
import { spawn } from 'node:child_process';
import { mkdtempSync, statfsSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

const TMPFS_MAGIC = 0x01021994;
/** The pause lets the servers end first, so that they write no new file during the removal. */
const REMOVE_AFTER_INPUT_ENDS = 'read line; sleep 1; rm -rf -- "$0"';

/**
 * Points `TMPDIR` at a new folder, which is removed soon after this process ends in any way. An exit handler is not
 * enough: at Ctrl-C, tsx kills a program that is busy. So a detached shell waits for the kernel to close its input.
 */
export function useScratchFolder(): void {
  const folder = mkdtempSync(join(tmpdir(), 'warmfront-bench-'));
  const guard = spawn('sh', ['-c', REMOVE_AFTER_INPUT_ENDS, folder], {
    stdio: ['pipe', 'ignore', 'ignore'],
    detached: true,
  });
  guard.unref();
  process.env.TMPDIR = folder;
}

/** Some distributions keep /tmp in RAM, where no server would touch a disk. */
export function isScratchInRam(): boolean {
  return statfsSync(tmpdir()).type === TMPFS_MAGIC;
}
