import { addAbortListener } from 'node:events';
import { InputFile, type LineFault, type Lines, shown, shownKey, splitLines } from '../../../base/index.js';
import { Notes } from '../../rows/notes.js';
import { MAX_ROW_BYTES, RowError } from '../../rows/row.js';
import { type Cache, refusalText } from '../cache.js';
import { type Retrier, TransientError } from '../retrier.js';
import type { Template } from '../template.js';
import { EventLine, type Tally } from './entry.js';
import { type Change, type Event, eventOf } from './event.js';
import { findKeys } from './keys.js';
import { messageOf } from './message.js';

const LINE_FAULTS: Record<LineFault, string> = {
  'too long': `it is longer than ${MAX_ROW_BYTES / 2 ** 20} MB`,
  binary: 'it has a zero byte, as Avro, Protobuf and UTF-16 do; events must be JSON in UTF-8',
};

/**
 * Reads a stream of Debezium's change events, one a line, and invalidates the cached keys of the changed rows.
 * `templates`, from `--map`, gives each database table's key patterns, such as `user:{id}`. Lines are handled in
 * batches. A batch is whichever lines have arrived, so no line waits for later ones.
 */
export class Follower {
  readonly tally: Tally = { changes: 0, truncates: 0, tombstones: 0, notices: 0, unmapped: 0, bad: 0 };
  /** How many keys have been invalidated. */
  keys = 0;
  /** Every line up to this one has been acknowledged by the servers, or reported as bad. */
  lastLine = 0;
  private readonly batch: EventLine[] = [];
  /** The latest row change. It helps to recognize a tombstone: the message with no value that follows a deletion. */
  private lastChange: Change | null = null;
  private readonly warnings: Notes;
  /** Notes on tables that no `--map` names. A `Notes` prints one note for each topic, up to a limit. */
  private readonly unmapped: Notes;
  /** Notes on likely typos in a `--map`. They are kept apart, so that notes on other tables cannot crowd them out. */
  private readonly nearMisses: Notes;
  /** The mapped tables by their `bareName`, for finding those typos. */
  private readonly byBareName: ReadonlyMap<string, string>;

  constructor(
    private readonly templates: ReadonlyMap<string, readonly Template[]>,
    private readonly cache: Cache,
    private readonly retrier: Retrier,
    private readonly tell: (line: string) => void,
  ) {
    this.warnings = new Notes(tell);
    this.unmapped = new Notes(tell);
    this.nearMisses = new Notes(tell);
    this.byBareName = new Map([...templates.keys()].map((name) => [bareName(name), name]));
  }

  async run(path: string, stop: AbortSignal): Promise<void> {
    const source = new InputFile(path);
    const refuse = (line: number, fault: LineFault): void => {
      this.beginLine(line).errors.add(LINE_FAULTS[fault]);
    };
    addAbortListener(stop, () => {
      source.close();
    });
    try {
      for await (const lines of splitLines(source.chunks(), { maxBytes: MAX_ROW_BYTES, refuse }))
        await this.processLines(lines);
    } catch (error) {
      // A stop closes the input, so a read error is then expected. A deletion that was still failing must be reported.
      if (!stop.aborted || error instanceof TransientError) throw error;
    }
    await this.finishBatch();
  }

  private beginLine(line: number): EventLine {
    const entry = new EventLine(line);
    this.batch.push(entry);
    return entry;
  }

  private async processLines({ texts, numbers }: Lines): Promise<void> {
    texts.forEach((text, index) => {
      const entry = this.beginLine(numbers[index]);
      try {
        const message = messageOf(text);
        entry.kafkaPosition = message.place;
        this.plan(eventOf(message, this.lastChange), entry);
      } catch (error) {
        if (!(error instanceof RowError)) throw error;
        entry.errors.add(error.message);
      }
    });
    await this.finishBatch();
  }

  /** Notes in `entry` what the event invalidates. Nothing is sent until `finishBatch`. */
  private plan(event: Event, entry: EventLine): void {
    if (event.kind === 'notice') return;
    const templates = event.names.flatMap((name) => this.templates.get(name) ?? []);
    if (event.kind === 'tombstone') {
      entry.countsAs = 'tombstones';
    } else {
      this.lastChange = event;
      entry.countsAs = templates.length === 0 ? 'unmapped' : event.op === 't' ? 'truncates' : 'changes';
      if (templates.length === 0) this.noteUnmapped(event.names, entry);
    }
    for (const template of templates) {
      if (entry.countsAs === 'truncates') entry.truncated.push(template);
      else findKeys(event, template, entry);
    }
  }

  private noteUnmapped(names: readonly string[], entry: EventLine): void {
    const [name] = names;
    const similar = this.byBareName.get(bareName(name));
    const allNames = names.map((one) => shown(one)).join(', ');
    const note = `${entry.place}: no --map names ${shown(name)}, so its events are passed over`;
    if (similar === undefined) this.unmapped.add(name, note);
    else this.nearMisses.add(name, `${note}; ${shown(similar)} is none of its names, ${allNames}`);
  }

  /** Deletes the keys of all waiting lines together, and then reports on each line in order. */
  private async finishBatch(): Promise<void> {
    const entries = this.batch.splice(0).sort((one, other) => one.line - other.line);
    const refusals = await this.delete(new Set(entries.flatMap(({ keys }) => [...keys])));
    for (const entry of entries) {
      for (const key of entry.keys) {
        const refusal = refusals.get(key);
        if (refusal === undefined) this.keys++;
        else entry.errors.add(refusalText(key, refusal));
      }
      for (const template of entry.truncated) await this.truncate(entry, template);
      for (const warning of entry.warnings) this.warnings.add(warning, `${entry.place}: ${warning}`);
      for (const fault of entry.errors) this.tell(`${entry.place}: ${fault}`);
      this.tally[entry.errors.size > 0 ? 'bad' : entry.countsAs]++;
      this.lastLine = entry.line;
    }
  }

  /** Deletes the keys, retrying transient errors. Returns the keys that were refused permanently. */
  private async delete(keys: Set<string>): Promise<Map<string, Error>> {
    const refusals = new Map<string, Error>();
    await this.retrier.retry(async () => {
      const failures = await this.cache.delete([...keys]);
      keys.clear();
      for (const [key, error] of failures) {
        if (error instanceof TransientError) keys.add(key);
        else refusals.set(key, error);
      }
      for (const error of failures.values()) if (error instanceof TransientError) throw error;
    });
    return refusals;
  }

  /** Invalidates every key that the template can make, after SQL's `TRUNCATE` of its table. */
  private async truncate(entry: EventLine, template: Template): Promise<void> {
    try {
      const { deleted, skippedKey } = await this.retrier.retry(() => this.cache.truncate(template));
      this.keys += deleted;
      if (skippedKey !== null)
        entry.warn(
          template,
          `keys such as ${shownKey(skippedKey)} were left, as they have more colons; if a column holds colons, write it as {column*}`,
        );
    } catch (error) {
      if (!(error instanceof RowError)) throw error;
      entry.errors.add(error.message);
    }
  }
}

/** A table's name in lower case, without its schema or quotes. */
function bareName(table: string): string {
  return table.replace(/^.*\.|["`]/g, '').toLowerCase();
}
