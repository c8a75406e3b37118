/* The recall and latency of `FEATURE.NEAR`, and what its searches and inserts cost another client. */
import { setTimeout as sleep } from 'node:timers/promises';
import { GB } from '../../src/base/config/number-types.js';
import { Client, type Command, pairs, ReplyError, until, type Value } from '../../test/support/client.js';
import { formatNumber, formatPercent } from '../format.js';
import { markdownSection, markdownTable } from '../markdown.js';
import { type Server, withServer } from '../servers/server.js';
import { quantile } from '../statistics.js';
import { bestSimilarities, enlarged, readSample, type Sample } from './vectors.js';

const TABLE = 'words';
const BATCH = 100;
const MAX_LINKING_MS = 600_000;
const IDLE_MS = 1000;
/** Replies are rounded to six places, and the scan works in float32. */
const SAME_SIMILARITY = 2e-6;

/** The median and the 99th percentile. */
type Latency = readonly [number, number];

export interface SemanticRun {
  readonly entries: number;
  readonly queries: number;
  readonly recall: number;
  readonly indexBytesPerEntry: number;
  readonly nearMs: Latency;
  /** Of another client, which asks about once a millisecond. */
  readonly getMs: Record<'idle' | 'inserts' | 'searches', Latency>;
}

/** With the file's vectors, and with ten times the count of its rows. */
export async function measureSemantic(path: string): Promise<SemanticRun[]> {
  const real = readSample(path);
  const runs: SemanticRun[] = [];
  for (const sample of [real, enlarged(real, (real.stored.length + real.queries.length) * 10)]) {
    const truths = bestSimilarities(sample);
    const tables = { module: 'semantic.mjs', costAware: true };
    runs.push(
      await withServer({ program: 'warmfront', maxmemoryBytes: GB, tables }, (server) =>
        measure(server, sample, truths),
      ),
    );
  }
  return runs;
}

async function measure(
  { port }: Server,
  { stored, queries }: Sample,
  truths: number[],
): Promise<SemanticRun> {
  const [client, other] = await Promise.all([Client.connect(port), Client.connect(port)]);
  const stat = async (name: string): Promise<number> =>
    Number(new Map(pairs((await client.call('FEATURE.STATS', TABLE)) as Value[])).get(name));
  await other.call('SET', 'bystander', 'value');
  const idle = await getsDuring(other, () => sleep(IDLE_MS));

  const inserts = await getsDuring(other, async () => {
    for (let start = 0; start < stored.length; start += BATCH) {
      const batch = stored.slice(start, start + BATCH);
      await ask(
        client,
        batch.map((vector, rank) => [
          'FEATURE.SET',
          `${TABLE}:${start + rank}`,
          'an answer',
          'VECTOR',
          bytesOf(vector),
        ]),
      );
    }
    // Until the graphs are whole, searches scan, which would flatter the recall.
    await until(
      async () => (await stat('index_entries')) === stored.length && (await stat('index_backlog')) === 0,
      MAX_LINKING_MS,
    );
  });

  const nearMs: number[] = [];
  let found = 0;
  const searches = await getsDuring(other, async () => {
    for (const [rank, query] of queries.entries()) {
      const startedAt = performance.now();
      const [matches] = await ask(client, [
        ['FEATURE.NEAR', TABLE, 'VECTOR', bytesOf(query), 'THRESHOLD', -1],
      ]);
      nearMs.push(performance.now() - startedAt);
      const [[, similarity]] = matches as Value[][];
      if (Math.abs(Number(similarity) - truths[rank]) <= SAME_SIMILARITY) found++;
    }
  });
  return {
    entries: stored.length,
    queries: queries.length,
    recall: found / queries.length,
    indexBytesPerEntry: (await stat('index_bytes')) / stored.length,
    nearMs: latencyOf(nearMs),
    getMs: { idle, inserts, searches },
  };
}

async function getsDuring(client: Client, work: () => Promise<unknown>): Promise<Latency> {
  const waitsMs: number[] = [];
  const over = new AbortController();
  const poll = async (): Promise<void> => {
    while (!over.signal.aborted) {
      const startedAt = performance.now();
      await ask(client, [['GET', 'bystander']]);
      waitsMs.push(performance.now() - startedAt);
      await sleep(1);
    }
  };
  await Promise.all([
    poll(),
    work().finally(() => {
      over.abort();
    }),
  ]);
  return latencyOf(waitsMs);
}

async function ask(client: Client, commands: readonly Command[]): Promise<Value[]> {
  const replies = await client.pipeline(commands);
  const refusal = replies.find((reply) => reply instanceof ReplyError);
  if (refusal !== undefined) throw refusal;
  return replies;
}

function bytesOf(vector: Float32Array): Buffer {
  return Buffer.from(vector.buffer);
}

function latencyOf(waitsMs: readonly number[]): Latency {
  return [quantile(waitsMs, 0.5), quantile(waitsMs, 0.99)];
}

export function reportSemantic(runs: readonly SemanticRun[]): string {
  const cell = (latency: Latency): string => latency.map((ms) => formatNumber(ms, 2)).join(', ');
  const rows = runs.map(({ entries, recall, indexBytesPerEntry, nearMs, getMs }) => [
    formatNumber(entries),
    formatPercent(recall, 1),
    formatNumber(indexBytesPerEntry),
    ...[nearMs, getMs.idle, getMs.inserts, getMs.searches].map(cell),
  ]);
  const head = [
    'Entries',
    'Recall',
    'Index bytes each',
    '`FEATURE.NEAR`',
    '`GET`, idle',
    '`GET`, inserts',
    '`GET`, searches',
  ];
  return markdownSection(
    'Semantic cache',
    `There are ${formatNumber(runs[0].queries)} queries, which are not stored. Times are the median and the p99, in ms. ` +
      "The larger set is the file's stored vectors and random blends of two of them.",
    markdownTable([head, ...rows]),
  );
}
