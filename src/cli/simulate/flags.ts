import { parseArgs } from 'node:util';
import {
  bytes,
  DECIMAL,
  escapeControls,
  integer,
  MB,
  oneOf,
  SettingError,
  SETTINGS,
  TRACE_FORMATS,
  type ValueType,
} from '../../base/index.js';
import { GREATEST, MAX_KEYS, type WorkloadName, WORKLOADS } from '../../tools/simulator/index.js';

export const MAX_READS = 20_000_000;
const MAX_STEP_MS = 60_000;

/**
 * How to parse one flag. This is a subset of the type of a server setting, so a flag can reuse a setting's parser.
 * `parse` refuses a value by returning null, or by throwing a `SettingError`.
 */
type FlagType<Value> = Pick<ValueType<Value | null>, 'syntax' | 'parse'>;

const file: FlagType<string> = { syntax: 'a file name', parse: (text) => text || null };
const share: FlagType<number> = {
  syntax: 'a share above 0 and up to 1, such as 0.9 or 90%',
  parse(text) {
    const digits = text.replace(/%$/, '');
    const value = Number(digits) / (digits === text ? 1 : 100);
    return DECIMAL.test(digits) && value > 0 && value <= 1 ? value : null;
  },
};

function milliseconds(least: number): FlagType<number> {
  return {
    syntax: `milliseconds from ${least} to ${MAX_STEP_MS}`,
    parse: (text) =>
      DECIMAL.test(text) && Number(text) >= least && Number(text) <= MAX_STEP_MS ? Number(text) : null,
  };
}

function whole(least: number, greatest: number): FlagType<number> {
  return { ...integer(least, greatest), syntax: `a whole number from ${least} to ${greatest}` };
}

function size(type: ValueType<number>): FlagType<number> {
  return { ...type, syntax: `a whole number and a unit, from ${type.syntax}` };
}

/** Every flag of `warmfront simulate` that takes a value, with its parser. */
const TYPES = {
  trace: file,
  workload: oneOf(...(Object.keys(WORKLOADS) as WorkloadName[])),
  entries: whole(1, GREATEST.entries),
  memory: size(SETTINGS.maxmemory.type),
  'target-hit-ratio': share,
  'value-size': size(bytes(0, 512 * MB)),
  sample: share,
  format: oneOf(...TRACE_FORMATS),
  records: whole(1, MAX_KEYS),
  reads: whole(1, MAX_READS),
  eviction: SETTINGS.eviction.type,
  'table-priority': SETTINGS['table-priority'].type,
  'cost-aware': SETTINGS['cost-aware'].type,
  'disk-cost': SETTINGS['disk-cost'].type,
  // Latencies are compared as ratios, so the time of a request must not be zero.
  'hit-ms': milliseconds(1e-6),
  'disk-read-ms': milliseconds(0),
  'disk-write-ms': milliseconds(0),
  'compute-overhead-ms': milliseconds(0),
  seed: whole(0, 2 ** 31 - 1),
  html: file,
};
const SWITCHES = ['sweep', 'json'] as const;
export const FLAG_NAMES = [...Object.keys(TYPES), ...SWITCHES];

export type Flags = {
  [Name in keyof typeof TYPES]?: NonNullable<ReturnType<(typeof TYPES)[Name]['parse']>>;
} & {
  [Name in (typeof SWITCHES)[number]]?: true;
};

export function readFlags(args: string[]): Flags {
  const options = Object.fromEntries(Object.keys(TYPES).map((name) => [name, { type: 'string' } as const]));
  const flags: Record<string, unknown> = {};
  for (const token of parseArgs({ args, options, strict: false, tokens: true }).tokens) {
    if (token.kind !== 'option' || !FLAG_NAMES.includes(token.name))
      throw new Error(`'${escapeControls(args[token.index])}' is not a flag; --help lists them`);
    const { name, value } = token;
    if (name in flags) throw new Error(`--${name} is given twice`);
    if (!(name in TYPES)) {
      if (value !== undefined) throw new Error(`--${name} takes no value`);
      flags[name] = true;
      continue;
    }
    const type = TYPES[name as keyof typeof TYPES];
    if (value === undefined || value.startsWith('--')) throw new Error(`--${name} needs ${type.syntax}`);
    flags[name] = parsed(type, value);
    if (flags[name] === null)
      throw new Error(`--${name} takes ${type.syntax}; not '${escapeControls(value)}'`);
  }
  return flags;
}

function parsed(type: FlagType<unknown>, text: string): unknown {
  try {
    return type.parse(text, '');
  } catch (error) {
    if (error instanceof SettingError) return null;
    throw error;
  }
}
