import { shown } from '../../text/shown.js';
import type { Template } from '../template.js';

/** Each line counts under one of these. */
export type Tally = Record<'changes' | 'truncates' | 'tombstones' | 'notices' | 'unmapped' | 'bad', number>;

/** One line of the stream: what is to be done for it, and said of it. */
export class Entry {
  countsAs: keyof Tally = 'notices';
  inKafka: string | null = null;
  readonly keys = new Set<string>();
  readonly truncated: Template[] = [];
  readonly faults = new Set<string>();
  /** What the event leaves open. Others will leave the same, so each is told once. */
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
