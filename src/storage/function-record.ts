import { EMPTY_SPAN, type Span } from '../base/index.js';
import type { Engine } from './engine.js';
import { FUNCTIONS_PREFIX, Key } from './key.js';
import { Kind } from './record-header.js';

/**
 * The one internal record that holds the libraries of `FUNCTION LOAD`. Being a record, it is journalled, checkpointed
 * and backed up like any other. A copy of its value stays on the heap, so it is only ever overwritten, and never read
 * after the start.
 */
export class FunctionRecord {
  /** Empty if there are no libraries. */
  value: Span = EMPTY_SPAN;
  private readonly key = Key.named(String.fromCharCode(FUNCTIONS_PREFIX));

  constructor(private readonly engine: Engine) {
    // Functions outlive `FLUSHALL`. The flush and this write are in one journal group, so a crash cannot part them.
    engine.keyspace.flushed.always(() => {
      if (this.value.length > 0) this.write(this.value);
    });
  }

  /** Call once, after recovery. */
  async load(): Promise<void> {
    const { engine, key } = this;
    const { keyspace } = engine;
    await engine.withClaim(
      (claim) => void claim.require(keyspace.locate(key, true)),
      () => {
        if (keyspace.peek(key) !== Kind.Absent) this.value = keyspace.value(key).copy();
      },
    );
  }

  write(value: Span): void {
    const { keyspace } = this.engine;
    keyspace.set(keyspace.locate(this.key, true), Kind.String, value);
    this.value = value.copy();
  }
}
