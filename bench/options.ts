import { parseArgs } from 'node:util';
import { GENERATOR_CHOICES } from './generators/choose.js';
import { defineWorkloads } from './workloads.js';

export interface Options {
  readonly only: readonly string[];
  readonly rounds: number;
  readonly seconds: number;
  readonly keys: number;
  readonly generator: string;
  readonly trace: string | undefined;
  readonly vectors: string | undefined;
  readonly json: boolean;
  readonly help: boolean;
}

/** With fewer keys, some servers would be given less than the least `maxmemory`. */
const LEAST_KEYS = 20_000;
const SECTIONS = [
  ...defineWorkloads(LEAST_KEYS).map(({ name }) => name),
  'bulk-latency',
  'memory',
  'scale',
  'import',
  'embeddings',
  'fidelity',
  'semantic',
  'simulator-chain',
  'simulator-trace',
];

const FLAGS = {
  only: { type: 'string', default: SECTIONS.join() },
  rounds: { type: 'string', default: '5' },
  seconds: { type: 'string', default: '2' },
  keys: { type: 'string', default: '1000000' },
  generator: { type: 'string', default: 'auto' },
  trace: { type: 'string' },
  vectors: { type: 'string' },
  json: { type: 'boolean', default: false },
  help: { type: 'boolean', default: false },
} as const;

export const USAGE = `Usage: tsx bench/main.ts [options]

Compares Warmfront with Redis, and as a proxy with twemproxy, in interleaved rounds on loopback. Needs Linux.

  --only NAME,...    ${SECTIONS.join(', ')}
  --rounds N         rounds for each server (default ${FLAGS.rounds.default})
  --seconds N        length of a round (default ${FLAGS.seconds.default})
  --keys N           keys in a data set (default ${FLAGS.keys.default})
  --generator NAME   ${GENERATOR_CHOICES.join(', ')} (default auto: the first that is installed)
  --trace FILE       what simulator-trace replays (default: a seeded synthetic trace)
  --vectors FILE     rows of 300 float32 numbers, without which fidelity and semantic are skipped
  --json             print one JSON object, with every round
  --help             print this`;

export function parseOptions(args: string[]): Options {
  const { values } = parseArgs({ args, options: FLAGS });
  return {
    only: values.only.split(',').map((name) => oneOf('only', name, SECTIONS)),
    rounds: wholeNumber('rounds', values.rounds, 1, 100),
    seconds: wholeNumber('seconds', values.seconds, 1, 600),
    keys: wholeNumber('keys', values.keys, LEAST_KEYS, 20_000_000),
    generator: oneOf('generator', values.generator, GENERATOR_CHOICES),
    trace: values.trace,
    vectors: values.vectors,
    json: values.json,
    help: values.help,
  };
}

function oneOf(flag: string, text: string, choices: readonly string[]): string {
  if (choices.includes(text)) return text;
  throw new Error(`--${flag} takes ${choices.join(', ')}; not ${JSON.stringify(text)}`);
}

function wholeNumber(flag: string, text: string, least: number, greatest: number): number {
  const value = Number(text);
  if (Number.isInteger(value) && value >= least && value <= greatest) return value;
  throw new Error(`--${flag} takes a whole number from ${least} to ${greatest}; not ${JSON.stringify(text)}`);
}
