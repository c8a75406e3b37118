import { Signal, Span } from '../base/index.js';
import type { Engine } from './engine.js';
import { FUNCTIONS_PREFIX, Key } from './key.js';
import { Kind } from './record-header.js';

/**
 * The sources of the libraries of `FUNCTION LOAD`, each in an internal record. So they are journalled, checkpointed and
 * backed up like any other data.
 *
 * The records are numbered from 0 with no gaps, so a start finds them all without listing the disk. The first one that
 * is absent or empty ends them. A copy of each source stays on the heap, so a record is only ever overwritten, and no
 * command has to read one from disk.
 */
export class FunctionRecords {
  /** By number. Each has one character for each byte. */
  readonly sources: string[] = [];
  /** Fires when `sources` has changed other than by `write`: on a replica, with the records from its primary. */
  readonly replicated = new Signal();

  constructor(private readonly engine: Engine) {
    // Functions outlive `FLUSHALL`. The flush and these writes are in one journal group, so a crash cannot part them.
    engine.keyspace.flushed.always(() => {
      for (const [number, source] of this.sources.entries()) this.put(number, source);
    });
  }

  /** Call after recovery. */
  async load(): Promise<void> {
    const { engine, sources } = this;
    const { keyspace } = engine;
    for (sources.length = 0; ;) {
      const key = keyOf(sources.length);
      const source = await engine.withClaim(
        (claim) => void claim.require(keyspace.locate(key, true)),
        () => this.sourceIn(key),
        { isRecovery: true },
      );
      if (source === '') break;
      sources.push(source);
    }
    this.replicated.fire();
  }

  /** Call when a replica has repeated an edit of an internal record, whether or not that holds a library. */
  noteReplicated(key: Key): void {
    if (key.region.bytes[key.start] !== FUNCTIONS_PREFIX) return;
    const { sources } = this;
    const number = Number(key.latin1().slice(1));
    const source = this.sourceIn(key);
    if (source === '') sources.splice(number);
    else sources[number] = source;
    this.replicated.fire();
  }

  /** Gives records new sources, all or none. Only the last records may be emptied, which removes their libraries. */
  write(changes: ReadonlyMap<number, string>): void {
    const { sources } = this;
    this.engine.keyspace.atomically(() => {
      for (const [number, source] of changes) this.put(number, source);
    });
    for (const [number, source] of changes) sources[number] = source;
    while (sources.at(-1) === '') sources.pop();
  }

  private sourceIn(key: Key): string {
    const { keyspace } = this.engine;
    return keyspace.peek(key) === Kind.Absent ? '' : keyspace.value(key).latin1();
  }

  private put(number: number, source: string): void {
    const { keyspace } = this.engine;
    keyspace.set(keyspace.locate(keyOf(number), true), Kind.String, Span.of(Buffer.from(source, 'latin1')));
  }
}

function keyOf(number: number): Key {
  return Key.named(String.fromCharCode(FUNCTIONS_PREFIX) + String(number));
}
