/*
 * An "entry" is a record with an embedding. A search asks the table's index for "candidates": the entries that may be
 * nearest to a vector. The index runs in another thread, so a candidate may have changed by the time it is read.
 */
import { type Engine, Key, type Keyspace, Kind, RAW, RecordHeader } from '../../storage/index.js';
import { cosine } from './cosine.js';
import { embeddingOf, floatsOf, storedFloats, vectorOf } from './embedding.js';
import { type Answer, best, type Entries, type Match, type SemanticTable } from './entries.js';
import type { Indexes } from './indexes.js';
import type { Candidate, Search } from './protocol.js';

/**
 * A search is retried, with twice as many candidates, if a candidate changed meanwhile. After this many searches,
 * constant writes can cause a neighbour to be missed, but never a wrong one to be returned.
 */
const MAX_SEARCHES = 6;
/** Similarities are rounded to about float32 precision, so that a vector and its multiple score exactly 1. */
const SIMILARITY_STEPS = 1e6;

/**
 * The similarity of a key's embedding to `vector`. Null unless the key is an entry of the table. The key must have been
 * through `Keyspace.locate`, and must need no disk read.
 */
export function similarityOf(
  keyspace: Keyspace,
  { spec }: SemanticTable,
  key: Key,
  vector: Float32Array,
): number | null {
  if (keyspace.tables.declaredFor(key)?.name !== spec.name || keyspace.peek(key) === Kind.Absent) return null;
  const floats = storedFloats(keyspace, key, spec.semantic);
  return floats && Math.round(cosine(vector, vectorOf(floats)) * SIMILARITY_STEPS) / SIMILARITY_STEPS;
}

/** A script that holds the store may be the one that waits for this work. */
const FOR_A_COMMAND = { ignoresHold: true };

/**
 * Semantic entries in the local store. The index only suggests candidates. The values and similarities that are
 * returned come from the records.
 */
export class StoreEntries implements Entries {
  constructor(
    private readonly engine: Engine,
    private readonly indexes: Indexes,
  ) {}

  async nearest(table: SemanticTable, search: Search): Promise<Match[]> {
    const { engine } = this;
    for (let round = 0; ; round++) {
      const candidates = await this.indexes.search(table, { ...search, count: search.count * 2 ** round });
      const keys = candidates.map(({ name }) => Key.named(name));
      const matches = await engine.withClaim(
        (claim) => {
          for (const key of keys) claim.require(engine.keyspace.locate(key));
        },
        () => this.verify(table, search, candidates, round + 1 < MAX_SEARCHES),
        FOR_A_COMMAND,
      );
      if (matches !== null) return matches;
    }
  }

  async put({ spec }: SemanticTable, answer: Answer, isWanted: () => boolean): Promise<void> {
    const { keyspace } = this.engine;
    const header = new RecordHeader().reset(Kind.String);
    header.costMs = answer.costMs;
    if (!isWanted()) return;
    const key = Key.named(answer.name);
    const store = (): void => {
      // A record that a client wrote without `COST` is "raw", and a loaded answer must not replace it.
      const isRaw = keyspace.peek(key) !== Kind.Absent && keyspace.header(key).costMs === RAW;
      if (!isRaw && !keyspace.hidesRecord(key) && isWanted())
        keyspace.put(key, header, answer.value, embeddingOf(spec.semantic, floatsOf(answer.vector)));
    };
    // A held store gains no room until its script ends, and the script may be waiting for this answer.
    await this.engine.roomOrHold();
    await this.engine.storeResult(key, store);
  }

  /**
   * Checks the candidates against their records. Returns null to ask for another search if a candidate has changed,
   * because it may have displaced a true neighbour.
   */
  private verify(
    table: SemanticTable,
    search: Search,
    candidates: readonly Candidate[],
    maySearchAgain: boolean,
  ): Match[] | null {
    const { keyspace } = this.engine;
    const current = candidates.flatMap(({ name, minSimilarity }) => {
      const similarity = similarityOf(keyspace, table, keyspace.locate(Key.named(name)), search.vector);
      return similarity === null ? [] : [{ name, similarity, hasChanged: similarity < minSimilarity }];
    });
    const isStale = current.length < candidates.length || current.some(({ hasChanged }) => hasChanged);
    if (isStale && maySearchAgain) return null;
    return best(current, search).map(({ name, similarity }) => {
      const key = keyspace.locate(Key.named(name));
      keyspace.read(key);
      return { name, similarity, value: keyspace.value(key).copy() };
    });
  }
}
