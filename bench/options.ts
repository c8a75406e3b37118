import { accessSync, constants } from 'node:fs';
import { parseArgs } from 'node:util';
import { listNames, VECTOR_SECTION_NAMES } from './catalog.js';
import { formatTable } from './format.js';
import { GENERATOR_CHOICES } from './generators/choose.js';
import { DEFAULT_SIZES, mapSizes, SIZE_FLAGS, type Sizes } from './sizes.js';

export interface Options {
  readonly only: readonly string[];
  readonly sizes: Sizes;
  readonly generator: string;
  readonly trace: string | undefined;
  readonly vectors: string | undefined;
  readonly json: boolean;
  readonly help: boolean;
}

const SECTIONS = listNames(DEFAULT_SIZES);
const NAMES = [...SECTIONS].flat(2);
const GROUPS = [...SECTIONS].filter(([, workloads]) => workloads.length > 0);
const OTHER_SECTIONS = [...SECTIONS].filter(([, workloads]) => workloads.length === 0).map(([name]) => name);

const FLAGS = {
  ...Object.fromEntries(Object.keys(SIZE_FLAGS).map((name) => [flagOf(name), { type: 'string' } as const])),
  only: { type: 'string' },
  generator: { type: 'string', default: 'auto' },
  trace: { type: 'string' },
  vectors: { type: 'string' },
  json: { type: 'boolean', default: false },
  help: { type: 'boolean', default: false },
} as const;

const FLAG_DOCS = [
  ['--only NAME,...', 'the sections or workloads to run (default: all)'],
  ...Object.entries(SIZE_FLAGS).map(([name, flag]) => [
    `--${flagOf(name)} N`,
    `${flag.doc} (default ${flag.default})`,
  ]),
  ['--generator NAME', `${GENERATOR_CHOICES.join(', ')} (default auto: memtier_benchmark if it is on PATH)`],
  ['--trace FILE', 'what simulator-trace replays (default: a seeded synthetic trace)'],
  ['--vectors FILE', 'rows of 300 float32 numbers, without which fidelity and semantic are skipped'],
  ['--json', 'print one JSON object, with every round'],
  ['--help', 'print this'],
];

export const USAGE = `Usage: make bench ARGS='[options]'

Compares Warmfront with Kvrocks on disk, with Valkey in memory, and as a proxy with twemproxy. The servers take turns
on loopback, and the report is Markdown. Needs Linux.

Valkey and Kvrocks are installed from conda-forge with micromamba, into .peers or PEERS_DIR, when a section needs them.
If that fails, the system's Redis runs in their place, and the report says so. The servers' data goes under
TMPDIR, which should be on an SSD.

  make bench ARGS='--only disk-zipf --rounds 2 --seconds 2'

Options:
${formatTable(FLAG_DOCS, 2)}

Sections, and their workloads:
${formatTable(
  GROUPS.map(([name, workloads]) => [name, workloads.join(', ')]),
  2,
)}

Other sections:
  ${OTHER_SECTIONS.join(', ')}`;

export function parseOptions(args: string[]): Options {
  const { values } = parseArgs({ args, options: FLAGS });
  const texts: Readonly<Record<string, string | boolean | undefined>> = values;
  const named = values.only?.split(',').map((name) => oneOf('only', name, NAMES));
  const vectorSection = named?.find((name) => VECTOR_SECTION_NAMES.includes(name));
  if (vectorSection !== undefined && values.vectors === undefined)
    throw new Error(`${vectorSection} needs --vectors FILE`);
  // These files are first read by the last sections of a long run.
  for (const path of [values.trace, values.vectors]) if (path !== undefined) accessSync(path, constants.R_OK);
  return {
    only: named ?? [...SECTIONS.keys()],
    sizes: mapSizes((name) =>
      wholeNumber(flagOf(name), String(texts[flagOf(name)] ?? DEFAULT_SIZES[name]), SIZE_FLAGS[name].range),
    ),
    generator: oneOf('generator', values.generator, GENERATOR_CHOICES),
    trace: values.trace,
    vectors: values.vectors,
    json: values.json,
    help: values.help,
  };
}

function flagOf(sizeName: string): string {
  return sizeName.replace(/[A-Z]/g, (capital) => `-${capital.toLowerCase()}`);
}

function oneOf(flag: string, text: string, choices: readonly string[]): string {
  if (choices.includes(text)) return text;
  throw new Error(`--${flag} takes ${choices.join(', ')}; not ${JSON.stringify(text)}`);
}

function wholeNumber(flag: string, text: string, [least, greatest]: readonly [number, number]): number {
  const value = Number(text);
  if (Number.isInteger(value) && value >= least && value <= greatest) return value;
  throw new Error(`--${flag} takes a whole number from ${least} to ${greatest}; not ${JSON.stringify(text)}`);
}
