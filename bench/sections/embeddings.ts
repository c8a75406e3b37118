/* How long one client waits for a batch of embeddings, and the memory that they take. */
import { once } from 'node:events';
import { connect } from 'node:net';
import { GB } from '../../src/base/config/number-types.js';
import { Client, encode, Random, ReplyError } from '../../test/support/client.js';
import { formatNumber } from '../format.js';
import { ReplyCounter } from '../generators/reply-counter.js';
import { markdownSection, markdownTable } from '../markdown.js';
import { type Context, defineSection } from '../section.js';
import { cpuSeconds } from '../servers/process-usage.js';
import { waitUntilQuiet } from '../servers/quiet.js';
import { labelOf, type Server, VALKEY, withServer } from '../servers/server.js';
import { median, sum } from '../statistics.js';
import { HOST } from '../traffic.js';

const [VECTORS, DIMENSIONS, BATCH_KEYS] = [20_000, 512, 1000];
const READ_BUFFER_BYTES = 1024 * 1024;

interface EmbeddingsSide {
  readonly label: string;
  /** The growth of `used_memory`. */
  readonly bytesPerVector: number;
  /** Of each round: the median wait for a batch, and the server's CPU time for one. */
  readonly waitsMs: number[];
  readonly cpuMs: number[];
}

interface Reader extends EmbeddingsSide {
  readonly server: Server;
  readonly requests: readonly Buffer[];
}

export const EMBEDDINGS = defineSection('embeddings', ['valkey'], measure, report);

/** The peer comes first. */
function measure({ sizes: { rounds, seconds } }: Context): Promise<EmbeddingsSide[]> {
  const tables = { module: 'embeddings.mjs', costAware: true };
  return withServer(VALKEY, (peer) =>
    withServer({ program: 'warmfront', maxmemoryBytes: GB, tables }, async (warmfront) => {
      const readers = [await load(peer, 'MGET', 'float32', `${labelOf(VALKEY)}, \`MGET\` of float32`)];
      for (const table of ['float32', 'fp16', 'int8'])
        readers.push(await load(warmfront, 'FEATURE.MGET', table, `\`FEATURE.MGET\` from \`${table}\``));
      const int8 = readers[readers.length - 1];
      const requests = batchesOf('FEATURE.MPACKED', 'int8');
      readers.push({ ...int8, label: '`FEATURE.MPACKED` of `int8`', requests, waitsMs: [], cpuMs: [] });
      await waitUntilQuiet([peer, warmfront]);

      for (const reader of readers) await read(reader, 1);
      for (let round = 0; round < rounds; round++) {
        for (const reader of readers) {
          const cpuSecondsBefore = cpuSeconds(reader.server.pid);
          const waitsMs = await read(reader, seconds);
          reader.waitsMs.push(median(waitsMs));
          reader.cpuMs.push(((cpuSeconds(reader.server.pid) - cpuSecondsBefore) * 1000) / waitsMs.length);
        }
      }
      return readers.map(({ label, bytesPerVector, waitsMs, cpuMs }) => ({
        label,
        bytesPerVector,
        waitsMs,
        cpuMs,
      }));
    }),
  );
}

async function load(server: Server, command: string, table: string, label: string): Promise<Reader> {
  const random = new Random(1);
  const client = await Client.connect(server.port);
  const before = await server.info();
  for (let first = 0; first < VECTORS; first += BATCH_KEYS) {
    const writes = Array.from({ length: BATCH_KEYS }, (_, rank) => {
      const vector = Float32Array.from({ length: DIMENSIONS }, () => random.float() - 0.5);
      return ['SET', `${table}:${first + rank}`, Buffer.from(vector.buffer)];
    });
    const refusal = (await client.pipeline(writes)).find((reply) => reply instanceof ReplyError);
    if (refusal !== undefined) throw refusal;
  }
  await client.close();
  const bytesPerVector = (await server.info()).growthSince(before, 'used_memory') / VECTORS;
  return { label, server, bytesPerVector, requests: batchesOf(command, table), waitsMs: [], cpuMs: [] };
}

function batchesOf(command: string, table: string): Buffer[] {
  const random = new Random(2);
  const key = (): string => `${table}:${Math.floor(random.float() * VECTORS)}`;
  return Array.from({ length: 50 }, () => encode([[command, ...Array.from({ length: BATCH_KEYS }, key)]]));
}

/** Asks for one batch at a time, and gives the wait for each. An error or a nil ends the run. */
async function read({ server, requests }: Reader, seconds: number): Promise<number[]> {
  const counter = new ReplyCounter();
  const waitsMs: number[] = [];
  let sentAt = 0;
  const send = (): void => {
    sentAt = performance.now();
    socket.write(requests[waitsMs.length % requests.length]);
  };
  const callback = (size: number, chunk: Uint8Array): boolean => {
    try {
      if (counter.count(chunk, size) === 0) return true;
      waitsMs.push(performance.now() - sentAt);
      if (sum(waitsMs) < seconds * 1000) send();
      else socket.end();
    } catch (error) {
      socket.destroy(error as Error);
    }
    return true;
  };
  const onread = { buffer: Buffer.alloc(READ_BUFFER_BYTES), callback };
  const socket = connect({ host: HOST, port: server.port, noDelay: true, onread }, send);
  socket.setTimeout(10_000, () => socket.destroy(new Error('a batch got no reply')));
  await once(socket, 'close');
  return waitsMs;
}

function report(sides: readonly EmbeddingsSide[]): string {
  const [peer] = sides;
  const rows = sides.map(({ label, waitsMs, cpuMs, bytesPerVector }) => [
    label,
    formatNumber(median(waitsMs), 2),
    formatNumber(median(waitsMs) / median(peer.waitsMs), 2),
    formatNumber(median(cpuMs), 2),
    formatNumber(bytesPerVector),
    formatNumber(bytesPerVector / peer.bytesPerVector, 2),
  ]);
  return markdownSection(
    'Batches of vectors',
    `Memory holds ${formatNumber(VECTORS)} vectors of ${DIMENSIONS} dimensions, and one client reads ` +
      `${formatNumber(BATCH_KEYS)} of them in each request. Lower ratios are better.`,
    markdownTable([
      ['Read', 'Wait for a reply, ms', 'Ratio', 'CPU, ms', 'Bytes for each vector', 'Ratio'],
      ...rows,
    ]),
  );
}
