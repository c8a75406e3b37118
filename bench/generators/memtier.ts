import { spawnSync } from 'node:child_process';
import {
  CONNECTIONS,
  FIRST_ID,
  HOST,
  ID,
  NOW,
  type Generator,
  type Measurement,
  type Traffic,
} from '../traffic.js';
import { identify, runProgram, type Output } from './program.js';

const PROGRAM = 'memtier_benchmark';

export function findMemtier(): Generator | undefined {
  const name = identify(PROGRAM);
  if (name === undefined) return undefined;
  // Older releases have no Zipf distribution.
  const hasZipf = spawnSync(PROGRAM, ['--help']).output.join().includes('--key-zipf-exp');
  return {
    name,
    canSend: (traffic) =>
      isOneTextCommand(traffic) && (!traffic.skew || (hasZipf && 'zipfExponent' in traffic.skew)),
    prepare: (traffic) => async (port, seconds) =>
      parseMemtier(await runProgram(PROGRAM, flagsFor(traffic, port, seconds), seconds)),
  };
}

/**
 * memtier_benchmark sends no values. Its `--random-data` changes only one byte from one value to the next, so a server
 * could compress a block of them to a fraction of their size.
 */
function isOneTextCommand({ command, updates, removal, release, channels }: Traffic): boolean {
  return !updates && !removal && !release && !channels && command.every((word) => typeof word === 'string');
}

function flagsFor(
  { command, ids, pipeline, skew, connections = CONNECTIONS }: Traffic,
  port: number,
  seconds: number,
): string[] {
  const words = command
    .filter((word) => typeof word === 'string')
    .map((word) => word.replace(NOW, String(Date.now())));
  // Older releases replace `__key__` only as a whole word, so the text before the id goes in the prefix.
  const prefix = words.find((word) => word.endsWith(ID))?.slice(0, -ID.length);
  if (prefix === undefined) throw new Error(`${PROGRAM} needs a word that ends in ${ID}`);
  return [
    `--server=${HOST}`,
    `--port=${port}`,
    '--threads=1',
    `--clients=${connections}`,
    `--pipeline=${pipeline}`,
    `--test-time=${seconds}`,
    `--command=${words.map((word) => (word.endsWith(ID) ? '__key__' : word)).join(' ')}`,
    ...(skew && 'zipfExponent' in skew
      ? ['--command-key-pattern=Z', `--key-zipf-exp=${skew.zipfExponent}`]
      : []),
    `--key-prefix=${prefix}`,
    `--key-minimum=${FIRST_ID}`,
    `--key-maximum=${FIRST_ID + ids - 1}`,
    // Without these, every connection of every round asks for the same keys in the same order.
    '--distinct-client-seed',
    '--randomize',
    '--hide-histogram',
  ];
}

/** Reads the totals from the results table, and the request count from the last progress line. */
export function parseMemtier({ stdout, stderr }: Output): Measurement {
  // memtier logs an error reply, counts it as a request and exits with 0.
  const errorReply = /error response: -?(.*)/.exec(stderr);
  if (errorReply) throw new Error(`the server replied with an error: ${errorReply[1].trim()}`);

  const cells = (label: string): string[] =>
    new RegExp(`^${label} .*`, 'm')
      .exec(stdout)?.[0]
      .trim()
      .split(/\s{2,}/) ?? [];
  const total = (column: string): number => Number(cells('Totals')[cells('Type').indexOf(column)]);
  const measurement = {
    requests: Number([...stderr.matchAll(/(\d+) ops,/g)].at(-1)?.[1]),
    requestsPerSecond: total('Ops/sec'),
    p50Ms: total('p50 Latency'),
    p99Ms: total('p99 Latency'),
  };
  if (!Object.values(measurement).every((figure) => figure > 0)) {
    throw new Error(`cannot read the results of ${PROGRAM}:\n${stdout}`);
  }
  return measurement;
}
