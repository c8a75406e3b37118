/*
 * Parses the options of a semantic table: one whose entries are found by the similarity of their embeddings to a query.
 * There are two stages. `semanticOption` parses the `semantic` option alone, and `readSemantic` then checks it against
 * the table's other options.
 *
 * `at(place, parse)` runs `parse`, and puts `place` in front of the message of any error.
 */
import { crc32 } from 'node:zlib';
import { DEFAULT_THRESHOLD, type SemanticSpec } from '../semantic/spec.js';
import { CODING_READERS } from './codings.js';
import { at, expected } from './faults.js';
import * as values from './values.js';

const OWN_OPTIONS = ['dim', 'threshold', 'embed'];
/**
 * Options that a semantic table refuses. Its records are written by clients or loaded for a text, and are never
 * computed or refreshed for an entity.
 */
const NOT_WITH_SEMANTIC = [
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
];

type SemanticOption = Pick<SemanticSpec, 'dim' | 'threshold' | 'embed'>;

interface TableOptions {
  readonly semantic?: SemanticOption;
  readonly type?: string;
  readonly version?: string;
  readonly load?: (text: string) => unknown;
}

export function semanticOption(value: unknown): SemanticOption {
  const given = values.record('an object such as { dim: 384, threshold: 0.95 }', value);
  values.checkNames(given, OWN_OPTIONS);
  const { dim, threshold = DEFAULT_THRESHOLD, embed } = given;
  return {
    dim: at("option 'dim'", () => CODING_READERS.dim(dim)),
    threshold: at("option 'threshold'", () => similarity(threshold)),
    embed: embed === undefined ? null : at("option 'embed'", () => values.callable(embed)).bind(given),
  };
}

/**
 * Null for a table that is not semantic. `definition` is the user's object, which `load` gets as `this`. A semantic
 * table calls `load` with the text of a query that found no entry, so the spec names it `answer`.
 */
export function readSemantic(name: string, options: TableOptions, definition: unknown): SemanticSpec | null {
  const { semantic, load, version = '' } = options;
  if (semantic === undefined) return null;
  const clash = NOT_WITH_SEMANTIC.find((option) => option in options);
  if (clash !== undefined) throw new Error(`option '${clash}' cannot go with 'semantic'`);
  if (options.type === 'hash') throw new Error("a semantic table's type cannot be 'hash'");
  if (load !== undefined && semantic.embed === null)
    throw new Error("option 'load' of a semantic table needs 'embed', since it answers texts");
  // The checksum is stored with each embedding. After `version` changes, the old embeddings no longer match it, and so
  // are never compared with those of a new model.
  const space = crc32(JSON.stringify([name, version]));
  return { ...semantic, space, answer: load?.bind(definition) ?? null };
}

function similarity(value: unknown): number {
  if (typeof value === 'number' && value >= -1 && value <= 1) return value;
  throw expected('a cosine similarity, from -1 to 1', value);
}
