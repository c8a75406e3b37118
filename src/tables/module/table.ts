/*
 * Validates one table's definition and converts it to a `TableSpec`.
 *
 * `at(place, parse)` runs `parse`, and puts `place` in front of the message of any error.
 */
import { createHash } from 'node:crypto';
import type { Clock, Platform } from '../../base/index.js';
import { type Encoded, encodeResult, VALUE_TYPES } from '../codec.js';
import { KINDS, RAW_KIND } from '../kinds.js';
import { SEMANTIC_KIND } from '../semantic/kind.js';
import { DEFAULT_TIMEOUT_MS, type TableSpec } from '../spec.js';
import type { TableKind } from '../table-kind.js';
import { CODING_READERS, readVectorSpace } from './codings.js';
import { at } from './faults.js';
import { scheduleOption } from './schedule.js';
import * as values from './values.js';

/** The parsers of the shared options. Options are parsed in this order, and only the first fault is reported. */
const READERS = {
  prefix: values.nameBytes,
  type: values.oneOf(VALUE_TYPES),
  ttl: values.lifetimeMs,
  maxmemory: values.sizeBytes,
  priority: values.positiveNumber,
  cost: values.durationMs,
  spill: values.oneOf(['auto', 'always', 'never']),
  version: values.versionText,
  maxAge: values.wholeMs,
  staleIfError: values.wholeMs,
  negativeTtl: values.wholeMs,
  timeout: values.timerMs,
  fallback: (value: unknown): unknown => value,
  prefetch: values.flag,
  from: values.tableNames,
  keys: values.callable,
  compute: values.callable,
  load: values.callable,
  loadMany: values.callable,
  save: values.callable,
  entities: values.callable,
  // Listed only to fix its place in the order. Other kinds' options come last.
  ...SEMANTIC_KIND.readers,
  schedule: scheduleOption,
  ...CODING_READERS,
};
const ALL_READERS = KINDS.reduce<values.Readers>((all, { readers }) => ({ ...all, ...readers }), READERS);

type Options = values.Parsed<typeof READERS>;

const ORIGIN_OPTIONS = ['save', 'entities'] as const;
/** Options that need a function to make the records again. A "raw" table has none: clients write its records. */
const RECOMPUTABLE_OPTIONS = [
  'cost',
  'maxAge',
  'staleIfError',
  'fallback',
  'negativeTtl',
  'schedule',
] as const;

/** `title` is the table's name as the user wrote it. Paths in the definition are relative to `folder`. */
export function readTable(
  title: string,
  definition: unknown,
  folder: string,
  { clock, files }: Platform,
): TableSpec {
  const name = at('its name', () => values.nameBytes(title));
  if (name === 'default') throw new Error('that name is reserved for keys that belong to no other table');
  const options = readOptions(values.record('an object of options', definition), clock);
  const kind = KINDS.find(({ chosenBy }) => chosenBy.some((option) => option in options)) ?? RAW_KIND;
  checkKind(kind, options);
  const own = kind.read?.(options, name, definition);
  const { type = own?.type ?? 'string', fallback } = options;
  const vector = readVectorSpace(options, folder, files);
  const encodeFallback = (): Encoded | null => encodeResult({ type, vector }, fallback);
  return {
    kind: kind.name,
    name,
    prefix: options.prefix ?? `${name}:`,
    type,
    ttlMs: options.ttl ?? Infinity,
    maxmemoryBytes: options.maxmemory ?? Infinity,
    priority: options.priority ?? null,
    costMs: options.cost ?? null,
    spill: options.spill ?? 'auto',
    version: options.version ?? '',
    sourceDigest: sourceDigestOf(options),
    maxAgeMs: options.maxAge ?? 0,
    staleIfErrorMs: options.staleIfError ?? 0,
    negativeTtlMs: options.negativeTtl ?? 0,
    timeoutMs: options.timeout ?? DEFAULT_TIMEOUT_MS,
    fallback: fallback === undefined ? undefined : at("option 'fallback'", encodeFallback),
    prefetch: options.prefetch ?? false,
    vector,
    compresses: options.compress !== undefined,
    schedule: options.schedule ?? null,
    from: options.from ?? [],
    keys: options.keys?.bind(definition) ?? null,
    compute: options.compute?.bind(definition) ?? null,
    load: options.load?.bind(definition) ?? null,
    loadMany: options.loadMany?.bind(definition) ?? null,
    save: options.save?.bind(definition) ?? null,
    entities: options.entities?.bind(definition) ?? null,
    ...own,
  };
}

/** Digests only the functions' own text, so it misses changes to helpers that they call or values they close over. */
function sourceDigestOf({ keys, compute, load, loadMany }: Options): string | null {
  const sources = [keys, compute, load, loadMany].map((each) =>
    each ? Function.prototype.toString.call(each) : '',
  );
  if (sources.every((source) => source === '')) return null;
  return createHash('sha256').update(JSON.stringify(sources)).digest('hex').slice(0, 16);
}

function readOptions(definition: Record<string, unknown>, clock: Clock): Options {
  values.checkNames(definition, Object.keys(ALL_READERS));
  const options: Record<string, unknown> = {};
  for (const [name, read] of Object.entries(ALL_READERS)) {
    const value = definition[name];
    if (value !== undefined) options[name] = at(`option '${name}'`, () => read(value, clock));
  }
  return options;
}

/** Throws unless the options suit each other and the table's kind. */
function checkKind(kind: TableKind, options: Options): void {
  const clash = kind.refuses?.find((name) => name in options);
  if (clash !== undefined) throw new Error(`option '${clash}' cannot go with '${kind.chosenBy[0]}'`);
  kind.check?.(options);
  checkFunctions(options);
  for (const { readers = {}, chosenBy } of KINDS.filter((other) => other !== kind)) {
    const stray = Object.keys(readers).find((name) => name in options);
    if (stray !== undefined) throw new Error(`option '${stray}' needs '${chosenBy[0]}'`);
  }
}

/** Checks the options that give the table a function, and the options that need one. */
function checkFunctions(options: Options): void {
  const has = (name: keyof Options): boolean => name in options;
  const loader = (['load', 'loadMany'] as const).find(has);
  if (has('compute') && loader !== undefined)
    throw new Error(`option 'compute' cannot go with '${loader}': a table is derived or has an origin`);
  if (has('keys') && !options.from?.length)
    throw new Error("option 'keys' needs 'from', the tables that those keys lie in");
  if (has('from') && !has('compute')) throw new Error("option 'from' needs 'compute'");
  if (loader !== undefined) return;

  const forOrigin = ORIGIN_OPTIONS.find(has);
  if (forOrigin !== undefined) throw new Error(`option '${forOrigin}' needs 'load' or 'loadMany'`);
  if (has('compute')) return;

  const needsFunction = "needs 'compute', 'load' or 'loadMany'";
  const forRecomputable = RECOMPUTABLE_OPTIONS.find(has);
  if (forRecomputable !== undefined) throw new Error(`option '${forRecomputable}' ${needsFunction}`);
  if (options.spill === 'never')
    throw new Error(`option 'spill': 'never' ${needsFunction}, since a raw record is never dropped`);
}
