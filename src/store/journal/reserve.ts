import { rm, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { writeFileDurably } from '../files.js';

const RESERVE_BYTES = 2 * 1024 * 1024;

/**
 * A file that only keeps room. A full disk shows itself after the commands of a batch have run, and they cannot be
 * undone. Giving up this room lets that batch through, so that each write is either durable or refused whole.
 */
export class Reserve {
  isKept = false;
  private readonly path: string;

  constructor(folder: string) {
    this.path = join(folder, 'reserve');
  }

  async keep(): Promise<void> {
    const existing = await stat(this.path).catch(() => null);
    if (existing?.size !== RESERVE_BYTES) await writeFileDurably(this.path, Buffer.alloc(RESERVE_BYTES));
    this.isKept = true;
  }

  async giveUp(): Promise<void> {
    this.isKept = false;
    await rm(this.path, { force: true });
  }
}
