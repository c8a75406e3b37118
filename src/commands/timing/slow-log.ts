import { findSetting } from '../../base/config/settings.js';
import type { User } from '../access/user.js';
import type { Command } from '../command-table.js';
import type { Session } from '../session.js';

const REDACTED = '(redacted)';

export interface SlowEntry {
  readonly id: number;
  readonly atSeconds: number;
  readonly microseconds: number;
  readonly words: string[];
  readonly clientAddress: string;
  readonly clientName: string;
  readonly user: User;
}

/** By command, whether the word at an index may be a secret. */
const SECRETS = new Map<string, (words: readonly string[], index: number) => boolean>([
  ['auth', (_, index): boolean => index >= 1],
  [
    'hello',
    (words, index): boolean => [words[index - 1], words[index - 2]].some((word) => /^auth$/i.test(word)),
  ],
  ['acl|setuser', (_, index): boolean => index >= 2],
  // A queued command that the ACL no longer allows runs under the name `exec`, and may be any of the others here.
  ['exec', (_, index): boolean => index >= 1],
  // An unknown setting may be the misspelt name of a secret one.
  [
    'config|set',
    (words, index): boolean =>
      index >= 3 && index % 2 === 1 && (findSetting(words[index - 1]) ?? { secret: true }).secret === true,
  ],
]);

/** The latest commands that took `slowlog-log-slower-than` or longer. */
export class SlowLog {
  /** How many entries have ever been added. */
  total = 0;
  /** Oldest first. The array is trimmed only when it passes twice `maxLength`, which keeps trimming cheap. */
  private entries: SlowEntry[] = [];
  private maxLength = 0;

  get length(): number {
    return Math.min(this.entries.length, this.maxLength);
  }

  add({ link, name, user }: Session, { fullName }: Command, words: string[], ms: number): void {
    const isSecret = SECRETS.get(fullName);
    this.entries.push({
      id: this.total++,
      atSeconds: Math.floor(Date.now() / 1000),
      microseconds: Math.floor(ms * 1000),
      words: isSecret ? words.map((word, index) => (isSecret(words, index) ? REDACTED : word)) : words,
      clientAddress: link.address,
      clientName: name,
      user,
    });
    if (this.entries.length > this.maxLength * 2) this.resize(this.maxLength);
  }

  /** Newest first. */
  latest(count: number): SlowEntry[] {
    return this.entries.slice(this.entries.length - Math.min(count, this.length)).reverse();
  }

  resize(maxLength: number): void {
    this.entries = this.latest(maxLength).reverse();
    this.maxLength = maxLength;
  }

  clear(): void {
    this.entries = [];
  }
}
