/*
 * Declares semantic tables, whose entries are found by the similarity of their embeddings to a query.
 *
 * `at(place, parse)` runs `parse`, and puts `place` in front of the message of any error.
 */
import { crc32 } from 'node:zlib';
import { CODING_READERS } from '../module/codings.js';
import { at, expected } from '../module/faults.js';
import * as values from '../module/values.js';
import type { TableKind } from '../table-kind.js';
import { Indexes } from './indexes.js';
import { PoolEntries } from './pool-entries.js';
import { Semantics } from './semantics.js';
import { DEFAULT_THRESHOLD, type SemanticSpec } from './spec.js';
import { StoreEntries } from './store-entries.js';

const OWN_OPTIONS = ['dim', 'threshold', 'embed'];

type SemanticOption = Pick<SemanticSpec, 'dim' | 'threshold' | 'embed'>;

export const SEMANTIC_KIND: TableKind<Semantics, { semantic: typeof semanticOption }> = {
  name: 'semantic',
  chosenBy: ['semantic'],
  readers: { semantic: semanticOption },
  // Its records are written by clients or loaded for a text, and are never computed or refreshed for an entity.
  refuses: [
    'windows',
    'compute',
    'loadMany',
    'save',
    'entities',
    'spill',
    'maxAge',
    'staleIfError',
    'negativeTtl',
    'fallback',
    'project',
    'schedule',
  ],
  check({ type, load, semantic }) {
    if (type === 'hash') throw new Error("a semantic table's type cannot be 'hash'");
    if (load && semantic?.embed === null)
      throw new Error("option 'load' of a semantic table needs 'embed', since it answers texts");
  },
  read({ semantic, load, version = '' }, name, definition) {
    // The checksum is stored with each embedding. After `version` changes, the old embeddings no longer match it, and
    // so are never compared with those of a new model.
    const space = crc32(JSON.stringify([name, version]));
    // Here `load` is called with the text of a query that found no entry, so the spec names it `answer`.
    const answer = load?.bind(definition) ?? null;
    return { semantic: semantic && { ...semantic, space, answer }, load: null };
  },
  start(context, hooks) {
    const indexes = new Indexes(context);
    hooks.push(indexes);
    return new Semantics(context, new StoreEntries(context.engine, indexes), indexes, hooks);
  },
  // The backends hold the indexes. The proxy's own stay empty, because they are not among the hooks.
  startInProxy: (context, hooks, pool) =>
    new Semantics(context, new PoolEntries(context.keyspace, pool), new Indexes(context), hooks),
};

function semanticOption(value: unknown): SemanticOption {
  const given = values.record('an object such as { dim: 384, threshold: 0.95 }', value);
  values.checkNames(given, OWN_OPTIONS);
  const { dim, threshold = DEFAULT_THRESHOLD, embed } = given;
  return {
    dim: at("option 'dim'", () => CODING_READERS.dim(dim)),
    threshold: at("option 'threshold'", () => similarity(threshold)),
    embed: embed === undefined ? null : at("option 'embed'", () => values.callable(embed)).bind(given),
  };
}

function similarity(value: unknown): number {
  if (typeof value === 'number' && value >= -1 && value <= 1) return value;
  throw expected('a cosine similarity, from -1 to 1', value);
}
