import {
  CONNECTIONS,
  FIRST_ID,
  HOST,
  ID,
  isPlain,
  type Generator,
  type Measurement,
  type Traffic,
} from '../traffic.js';
import { identify, runProgram, type Output } from './program.js';

const PROGRAM = 'memtier_benchmark';

export function findMemtier(): Generator | undefined {
  const name = identify(PROGRAM);
  if (name === undefined) return undefined;
  return {
    name,
    // memtier's Zipf makes neighbouring keys popular, which would flatter a disk, so it gets only uniform traffic.
    canSend: isPlain,
    prepare: (traffic) => async (port, seconds) =>
      parseMemtier(await runProgram(PROGRAM, flagsFor(traffic, port, seconds), seconds)),
  };
}

function flagsFor({ command, ids, pipeline }: Traffic, port: number, seconds: number): string[] {
  // Older releases replace `__key__` only as a whole word, so the text before the id goes in the prefix.
  const prefix = command.find((word) => word.endsWith(ID))?.slice(0, -ID.length);
  if (prefix === undefined) throw new Error(`${PROGRAM} needs a word that ends in ${ID}`);
  return [
    `--server=${HOST}`,
    `--port=${port}`,
    '--threads=1',
    `--clients=${CONNECTIONS}`,
    `--pipeline=${pipeline}`,
    `--test-time=${seconds}`,
    `--command=${command.map((word) => (word.endsWith(ID) ? '__key__' : word)).join(' ')}`,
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
