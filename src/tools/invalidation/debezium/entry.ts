import { shown } from '../../../base/text/shown.js';
import type { Template } from '../template.js';

/** Counts of lines by kind. Each line is counted under exactly one. */
export type Tally = Record<'changes' | 'truncates' | 'tombstones' | 'notices' | 'unmapped' | 'bad', number>;

/** One line of the event stream: the keys and templates to invalidate for it, and the errors and warnings to report. */
export class Entry {
  countsAs: keyof Tally = 'notices';
  /** Where the message is in Kafka, such as "partition 0, offset 7". Null if the line does not say. */
  inKafka: string | null = null;
  readonly keys = new Set<string>();
  readonly truncated: Template[] = [];
  readonly faults = new Set<string>();
  /** Warnings that the keys may be wrong or incomplete. Other events will repeat them, so each is printed only once. */
  readonly doubts: string[] = [];

  constructor(
    readonly line: number,
    fault?: string,
  ) {
    if (fault !== undefined) this.faults.add(fault);
  }

  get place(): string {
    return `line ${this.line}${this.inKafka === null ? '' : ` (${this.inKafka})`}`;
  }

  doubt({ text }: Template, doubt: string): void {
    this.doubts.push(`for ${shown(text)}, ${doubt}`);
  }
}
