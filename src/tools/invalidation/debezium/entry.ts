import { shown } from '../../../base/index.js';
import type { Template } from '../template.js';

/**
 * Counts of lines by kind. Each line is counted under exactly one. A tombstone is the empty message after a deletion, a
 * notice changes no row, and an unmapped change is of a table that no `--map` names.
 */
export type Tally = Record<'changes' | 'truncates' | 'tombstones' | 'notices' | 'unmapped' | 'bad', number>;

/** One line of the event stream: the keys and templates to invalidate for it, and the errors and warnings to report. */
export class EventLine {
  countsAs: keyof Tally = 'notices';
  /** Where the message is in Kafka, such as "partition 0, offset 7". Null if the line does not say. */
  kafkaPosition: string | null = null;
  readonly keys = new Set<string>();
  /** Key patterns, such as `user:{id}`, all of whose keys must go because their table was truncated. */
  readonly truncated: Template[] = [];
  readonly errors = new Set<string>();
  /** Reasons why the keys may be wrong or incomplete. Other events will repeat them, so each is printed only once. */
  readonly warnings: string[] = [];

  constructor(readonly line: number) {}

  get place(): string {
    return `line ${this.line}${this.kafkaPosition === null ? '' : ` (${this.kafkaPosition})`}`;
  }

  warn({ text }: Template, warning: string): void {
    this.warnings.push(`for ${shown(text)}, ${warning}`);
  }
}
