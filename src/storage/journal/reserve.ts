import { join } from 'node:path';
import type { Files } from '../../base/index.js';
import { fileBytes, writeFileDurably } from '../files.js';

const RESERVE_BYTES = 2 * 1024 * 1024;

/**
 * A file whose only purpose is to reserve disk space. The journal discovers a full disk only when it writes the edits
 * of commands that have already run, and can no longer be undone. Deleting this file makes room for those edits, so
 * that every write is either durable or refused outright.
 */
export class Reserve {
  /** Whether the file is in place, so that `release` would free space. */
  isKept = false;
  private readonly path: string;

  constructor(
    folder: string,
    private readonly files: Files,
  ) {
    this.path = join(folder, 'reserve');
  }

  /** Creates the file, unless it is there already. */
  async keep(): Promise<void> {
    if ((await fileBytes(this.path, this.files)) !== RESERVE_BYTES)
      await writeFileDurably(this.path, Buffer.alloc(RESERVE_BYTES), this.files);
    this.isKept = true;
  }

  async release(): Promise<void> {
    this.isKept = false;
    await this.files.rm(this.path, { force: true });
  }
}
