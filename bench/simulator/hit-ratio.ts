/* Whether the simulator predicts the share of a trace's reads that a real server finds in memory. */
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { questionOf } from '../../src/cli/simulate/question.js';
import { zipfSampler } from '../../src/base/random/samplers.js';
import type { Choices } from '../../src/tools/simulator/model/setup.js';
import {
  DEFAULT_VALUE_BYTES,
  simulateTrace,
  type TraceQuestion,
} from '../../src/tools/simulator/run-trace.js';
import { type Access, readTrace } from '../../src/base/trace/reader.js';
import { type Client, type Command, Random } from '../../test/support/client.js';
import { type Server, startWarmfront, temporaryFolder } from '../../test/support/servers.js';
import { Info } from '../info.js';

export const MAX_HIT_RATIO_ERROR = 0.02;
const PIPELINE = 16;
const LOADING_PIPELINE = 512;
const TABLES = ['user', 'item', 'pair'];

export interface Case {
  readonly eviction: Choices['eviction'];
  readonly maxmemory: number;
}

export interface HitRatios extends Case {
  readonly real: number;
  readonly simulated: number;
}

/** Zipf reads of values from 100 bytes to 2 KB, with a write in every ten accesses and a scan in every five. */
export function writeSyntheticTrace(keys: number, accesses: number): string {
  const random = new Random(1);
  const popular = zipfSampler(keys, 0.9, random);
  const sizes = Array.from({ length: keys }, () => random.integer(100, 2048));
  let scanned = 0;
  const lines = Array.from({ length: accesses }, () => {
    const index = random.chance(0.2) ? scanned++ % keys : popular();
    return `${random.chance(0.1) ? 'set' : 'get'},${TABLES[index % TABLES.length]}:${index},${sizes[index]}`;
  });
  const path = join(temporaryFolder(), 'synthetic.csv');
  writeFileSync(path, ['op,key,size', ...lines].join('\n'));
  return path;
}

/** For each case the server starts afresh, with every key on disk, as the simulator does. */
export async function compareHitRatios(path: string, cases: readonly Case[]): Promise<HitRatios[]> {
  const server = await startWarmfront();
  try {
    await load(server, path);
    const rows: HitRatios[] = [];
    for (const { eviction, maxmemory } of cases) {
      const question = questionOf({ trace: path, memory: maxmemory, eviction }) as TraceQuestion;
      const simulated = (await simulateTrace(question, () => undefined)).hitRatio;
      const real = await replay(await server.restart({ eviction, maxmemory }), path);
      rows.push({ eviction, maxmemory, real, simulated });
    }
    return rows;
  } finally {
    await server.dispose();
  }
}

async function load(server: Server, path: string): Promise<void> {
  const client = await server.connect();
  const seen = new Set<string>();
  const trace = await readTrace(path);
  for await (const accesses of trace) {
    if (
      trace.isRecorded ||
      accesses.some(({ op, costMs, ttlMs }) => op === 'del' || (costMs ?? ttlMs) !== null)
    )
      throw new Error(
        `${path}: only reads and writes of raw records that exist and never expire can be replayed`,
      );
    const firsts = accesses.filter(({ key }) => seen.size < seen.add(key).size);
    await send(
      client,
      firsts.map((access) => commandOf({ ...access, op: 'set' })),
      LOADING_PIPELINE,
    );
  }
  await client.close();
}

async function replay(server: Server, path: string): Promise<number> {
  const client = await server.connect();
  for await (const accesses of await readTrace(path)) await send(client, accesses.map(commandOf), PIPELINE);
  const info = new Info(await client.info());
  await client.close();
  if (info.number('keyspace_misses') > 0) throw new Error('the server lacked a key that was loaded');
  return info.number('memory_hits') / info.number('keyspace_hits');
}

function commandOf({ op, key, bytes }: Access): Command {
  const name = Buffer.from(key, 'latin1');
  return op === 'get' ? ['GET', name] : ['SET', name, 'v'.repeat(bytes ?? DEFAULT_VALUE_BYTES)];
}

async function send(client: Client, commands: readonly Command[], pipeline: number): Promise<void> {
  for (let at = 0; at < commands.length; at += pipeline) {
    const refusal = (await client.pipeline(commands.slice(at, at + pipeline))).find(
      (reply) => reply instanceof Error,
    );
    if (refusal !== undefined) throw refusal;
  }
}
