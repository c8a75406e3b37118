import type { User } from '../access/user.js';
import type { Command } from '../command-table.js';

const REDACTED = '(redacted)';

/** A request's words, with its passwords hidden. */
export function withoutSecrets({ row: { isSecret } }: Command, words: string[]): string[] {
  return isSecret ? words.map((word, index) => (isSecret(words, index) ? REDACTED : word)) : words;
}

/** What the slow log records of a client. */
export interface SlowLogClient {
  readonly connection: { readonly address: string };
  readonly name: string;
  readonly user: User;
}

export interface SlowEntry {
  readonly id: number;
  readonly atSeconds: number;
  readonly microseconds: number;
  readonly words: string[];
  readonly clientAddress: string;
  readonly clientName: string;
  readonly user: User;
}

/** The latest commands that took `slowlog-log-slower-than` or longer. */
export class SlowLog {
  /** How many entries have ever been added. */
  total = 0;
  /** Oldest first. The array is trimmed only when it passes twice `maxLength`, which keeps trimming cheap. */
  private entries: SlowEntry[] = [];
  private maxLength = 0;

  add(
    { connection, name, user }: SlowLogClient,
    command: Command,
    words: string[],
    ms: number,
    atMs: number,
  ): void {
    this.entries.push({
      id: this.total++,
      atSeconds: Math.floor(atMs / 1000),
      microseconds: Math.floor(ms * 1000),
      words: withoutSecrets(command, words),
      clientAddress: connection.address,
      clientName: name,
      user,
    });
    if (this.entries.length > this.maxLength * 2) this.resize(this.maxLength);
  }

  /** Newest first. */
  latest(count = this.maxLength): SlowEntry[] {
    return this.entries.toReversed().slice(0, Math.min(count, this.maxLength));
  }

  resize(maxLength: number): void {
    this.entries = this.latest(maxLength).reverse();
    this.maxLength = maxLength;
  }

  clear(): void {
    this.entries = [];
  }
}
