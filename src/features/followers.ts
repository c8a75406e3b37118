import { Key } from '../store/key.js';
import type { Keyspace } from '../store/keyspace.js';
import type { KeyObserver } from '../store/residency.js';

const MAX_ENTRIES = 250_000;
/** Added to a derived key's hash, it stands for the next change of its stored result, as if that were an input. */
const COMPUTE = 2 ** 32;

/**
 * A derived key changes when an input does, though nothing is computed. Clients that track or watch it must hear
 * of that, so this remembers, by each input's hash, the derived keys that such clients have read.
 */
export class Followers {
  /** They hear of every change that a client can see. */
  readonly observers: KeyObserver[] = [];
  private readonly byInput = new Map<number, Set<string>>();
  private entries = 0;

  constructor(private readonly keyspace: Keyspace) {}

  follow(name: string, inputHashes: readonly number[]): void {
    if (this.entries + inputHashes.length > MAX_ENTRIES) this.changeAll();
    for (const hash of inputHashes) {
      const names = this.byInput.get(hash) ?? new Set();
      if (!names.has(name)) this.entries++;
      this.byInput.set(hash, names.add(name));
    }
  }

  /** For a key whose next result may differ from the one just read, though no input changes. */
  followCompute(name: string, hash: number): void {
    this.follow(name, [hash + COMPUTE]);
  }

  computed(hash: number): void {
    this.changed(hash + COMPUTE);
  }

  changed(hash: number): void {
    const names = this.byInput.size === 0 ? undefined : this.byInput.get(hash);
    if (names === undefined) return;
    this.byInput.delete(hash);
    this.entries -= names.size;
    for (const name of names) {
      const key = this.keyspace.locate(Key.named(name));
      for (const observer of this.observers) observer.changed(key);
    }
  }

  /** Tells the observers that any key may have changed. */
  changeAll(): void {
    for (const hash of this.byInput.keys()) this.changed(hash);
    for (const observer of this.observers) observer.flushed();
  }

  clear(): void {
    for (const hash of this.byInput.keys()) this.changed(hash);
  }
}
