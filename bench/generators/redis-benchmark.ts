import { parse } from 'csv-parse/sync';
import {
  CONNECTIONS,
  HOST,
  ID,
  isPlain,
  type Generator,
  type Measurement,
  type Traffic,
} from '../traffic.js';
import { identify, runProgram } from './program.js';

const PROGRAM = 'redis-benchmark';
const PILOT_PIPELINES = 100 * CONNECTIONS;

export function findRedisBenchmark(): Generator | undefined {
  const name = identify(PROGRAM);
  if (name === undefined) return undefined;
  return {
    name,
    canSend: isPlain,
    prepare: (traffic) => (port, seconds) => runFor(traffic, port, seconds),
  };
}

/** The program stops after a count, not a time, so a short pilot finds the count. */
async function runFor(traffic: Traffic, port: number, seconds: number): Promise<Measurement> {
  const send = async (pipelines: number): Promise<Measurement> => {
    const requests = pipelines * traffic.pipeline;
    const { stdout } = await runProgram(PROGRAM, flagsFor(traffic, port, requests), seconds);
    return { requests, ...parseRedisBenchmark(stdout) };
  };
  const pilot = await send(PILOT_PIPELINES);
  const main = await send(Math.ceil((pilot.requestsPerSecond * seconds) / traffic.pipeline));
  // The server spent CPU time on both.
  return { ...main, requests: pilot.requests + main.requests };
}

function flagsFor({ command, ids, pipeline }: Traffic, port: number, requests: number): string[] {
  const flags = { h: HOST, p: port, c: CONNECTIONS, P: pipeline, n: requests, r: ids };
  return [
    ...Object.entries(flags).flatMap(([flag, value]) => [`-${flag}`, String(value)]),
    '--csv',
    ...command.map((word) => word.replace(ID, '1__rand_int__')),
  ];
}

export function parseRedisBenchmark(csv: string): Omit<Measurement, 'requests'> {
  const row = parse<Record<string, string>>(csv, { columns: true, skip_empty_lines: true }).at(0);
  const cell = (column: string): number => Number(row?.[column]);
  const figures = {
    requestsPerSecond: cell('rps'),
    p50Ms: cell('p50_latency_ms'),
    p99Ms: cell('p99_latency_ms'),
  };
  if (!Object.values(figures).every((figure) => figure > 0)) {
    throw new Error(`cannot read the results of ${PROGRAM}:\n${csv}`);
  }
  return figures;
}
