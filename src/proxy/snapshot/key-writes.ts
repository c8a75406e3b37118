/* Turns a string, list, set, sorted set or hash from an RDB file into pages of commands, as its members arrive. */
import {
  IGNORING_VISITOR,
  type RdbKey,
  type RdbValueType,
  Span,
  type ValueVisitor,
} from '../../base/index.js';
import type { Words } from '../backend/words.js';
import { type FieldDeadlines, writeDeadlines } from '../field-lifetimes.js';
import { writeContent } from '../transfer.js';

/** A page is sent as one transaction, so these keep it below any server's limits, and keep it from pausing the server. */
export const PAGE_BYTES = 256 * 1024;
export const PAGE_WORDS = 4000;

/** Commands that write all or some of one key. */
export interface Page {
  readonly commands: readonly Words[];
  /** The expiry times of the hash fields that the commands write. */
  readonly deadlines?: FieldDeadlines;
}

/** Receives a value from the file's reader, and gives the commands that write it. */
export interface KeyWrites {
  readonly visitor: ValueVisitor;
  /** Takes the pages that are ready. Once `isComplete`, these are all the remaining ones. */
  takePages(isComplete: boolean): Iterable<Page>;
  /** Releases anything held outside memory. */
  close?(): void;
}

/** The commands that end a collection's last page. */
export function writeExpiry({ name, expiresAt }: RdbKey): Words[] {
  return expiresAt === null ? [] : [['PEXPIREAT', name, String(expiresAt)]];
}

/** Gives no page at all for a hash whose fields have all expired. */
export class MemberWrites implements KeyWrites {
  readonly visitor: ValueVisitor = {
    ...IGNORING_VISITOR,
    string: (value) => {
      const { name, expiresAt } = this.key;
      const lifetime = expiresAt === null ? [] : ['PXAT', String(expiresAt)];
      this.pages.push({ commands: [['SET', name, value.copy(), ...lifetime]] });
    },
    member: (member) => {
      this.add(member.copy());
    },
    scoredMember: (member, score) => {
      this.add(member.copy(), Span.of(String(score).replace('Infinity', 'inf')));
    },
    field: (field, value, expiresAt) => {
      this.addField(field.copy(), value, expiresAt);
    },
  };

  private readonly pages: Page[] = [];
  private isStarted = false;
  private elements: Span[] = [];
  private bytes = 0;
  private expiring = new Map<string, Span[]>();

  /** A field that expires at `now` or before is left out. */
  constructor(
    private readonly key: RdbKey,
    private readonly type: RdbValueType,
    private readonly now: number,
  ) {}

  takePages(isComplete: boolean): Page[] {
    if (isComplete && (this.isStarted || this.elements.length > 0)) this.closePage(writeExpiry(this.key));
    return this.pages.splice(0);
  }

  private addField(field: Span, value: Span, expiresAt: bigint | null): void {
    if (expiresAt !== null && expiresAt <= this.now) return;
    this.add(field, value.copy());
    if (expiresAt === null) return;
    const fields = this.expiring.get(String(expiresAt)) ?? [];
    this.expiring.set(String(expiresAt), fields);
    fields.push(field);
  }

  /** A page is closed only when another member arrives, so the last page is never empty. */
  private add(...elements: Span[]): void {
    if (this.bytes >= PAGE_BYTES || this.elements.length >= PAGE_WORDS) this.closePage([]);
    this.elements.push(...elements);
    for (const { length } of elements) this.bytes += length;
  }

  private closePage(ending: Words[]): void {
    const { key, type, elements, expiring } = this;
    const deadlines = { expiring, gone: [] };
    const commands = [
      ...(this.isStarted ? [] : [['UNLINK', key.name]]),
      ...writeContent(key.name, { type, elements }),
      ...writeDeadlines(key.name, deadlines),
      ...ending,
    ];
    this.pages.push({ commands, deadlines });
    this.isStarted = true;
    this.elements = [];
    this.bytes = 0;
    this.expiring = new Map();
  }
}
