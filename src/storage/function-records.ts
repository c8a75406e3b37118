import { Span } from '../base/index.js';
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
        () => (keyspace.peek(key) === Kind.Absent ? '' : keyspace.value(key).latin1()),
        { isRecovery: true },
      );
      if (source === '') return;
      sources.push(source);
    }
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

  private put(number: number, source: string): void {
    const { keyspace } = this.engine;
    keyspace.set(keyspace.locate(keyOf(number), true), Kind.String, Span.of(Buffer.from(source, 'latin1')));
  }
}

function keyOf(number: number): Key {
  return Key.named(String.fromCharCode(FUNCTIONS_PREFIX) + String(number));
}
