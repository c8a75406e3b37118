/*
 * A "derived" key's value is computed from other keys, its inputs. A key is "located" once `Keyspace.locate` has found
 * its hash and its record, and "resident" if using it needs no disk read. A "claim" fetches the records that a command
 * needs, and runs the command again when they have arrived.
 */
import { type Claim, Key } from '../../storage/index.js';
import type { Context } from '../context.js';
import type { DeclaredTable } from '../declared-table.js';
import type { ReadContext } from '../read-context.js';
import { batchKey } from '../windows/batches.js';
import { Graph } from './graph.js';

const MAX_ENTRIES = 250_000;
/** A derived key's hash plus this offset is a pseudo-input, which changes whenever the key's cached result does. */
const COMPUTE = 2 ** 32;

/**
 * Notifies clients that track or `WATCH` a derived key. The key's value changes whenever an input does, even though
 * nothing is computed or written then. So this class maps each input's hash to the derived keys that such clients have
 * read. Those keys are said to be "followed".
 */
export class Followers {
  private readonly byInput = new Map<number, Set<string>>();
  private entries = 0;

  constructor(private readonly context: Context<'engine' | 'keyspace' | 'catalog'>) {}

  /** From now on, reports a change to any input of this derived key as a change to the key. `key.hash` must be set. */
  follow(readContext: ReadContext, key: Key, table: DeclaredTable): void {
    const name = key.latin1();
    const inputHashes = this.keysBelow(name, table).map(({ hash }) => hash);
    this.add(name, inputHashes);
    // The key's next result may differ from the one just read even if no input changes.
    if (!table.isSteady || readContext.options.maxAgeMs) this.add(name, [key.hash + COMPUTE]);
  }

  /**
   * Removes a key's expired inputs, so that their expiry is reported as a change to the key. Returns false if some
   * inputs are not resident yet.
   */
  noticeExpiries(claim: Claim, name: string): boolean {
    const { keyspace, catalog } = this.context;
    const table = catalog.of(Key.named(name));
    const needsValue = false;
    let isDone = true;
    for (const key of table?.isDerived ? this.keysBelow(name, table) : []) {
      // Peeking at an expired key removes it.
      if (claim.require(keyspace.locate(key), needsValue)) keyspace.peek(key);
      else isDone = false;
    }
    return isDone;
  }

  /** Call when a derived key's cached result is stored or dropped. */
  computed(hash: number): void {
    this.changed(hash + COMPUTE);
  }

  /** Call when any other key changes. Publishes the keys that follow it, which then stop following it. */
  changed(hash: number): void {
    const names = this.byInput.size === 0 ? undefined : this.byInput.get(hash);
    if (names === undefined) return;
    this.byInput.delete(hash);
    this.entries -= names.size;
    const { engine, keyspace } = this.context;
    for (const name of names) engine.changes.publish(keyspace.locate(Key.named(name)));
  }

  /** Publishes that any key may have changed. */
  changeAll(): void {
    this.changeFollowed();
    this.context.engine.changes.publishAll();
  }

  /** Publishes that every followed key has changed. */
  changeFollowed(): void {
    for (const hash of this.byInput.keys()) this.changed(hash);
  }

  private add(name: string, inputHashes: readonly number[]): void {
    // When the map is full, report every key as changed. A needless notification is safe, and it empties the map.
    if (this.entries + inputHashes.length > MAX_ENTRIES) this.changeAll();
    for (const hash of inputHashes) {
      const names = this.byInput.get(hash) ?? new Set();
      if (!names.has(name)) this.entries++;
      this.byInput.set(hash, names.add(name));
    }
  }

  /**
   * Every key that this key depends on, located. Intermediate derived keys are included, because one may hold a value
   * that a client wrote before its table had a function. An input from a table of aggregated events also depends on
   * that table's batch key, which says which import of past events is current.
   */
  private keysBelow(name: string, table: DeclaredTable): Key[] {
    const graph = new Graph(this.context.catalog, name, table);
    return [graph.root, ...graph.expand()]
      .flatMap((node) => [
        ...(node === graph.root ? [] : [node.key]),
        ...(node.table.windows === null ? [] : [Key.named(batchKey(node.table.spec.name))]),
      ])
      .map((key) => this.context.keyspace.locate(key));
  }
}
