import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { uniformSampler } from '../../src/base/random/samplers.js';
import { Random } from '../../test/support/random.js';
import { until } from '../../test/support/until.js';
import { LatencyHistogram } from '../histogram.js';
import { CONNECTIONS, HOST, type Traffic } from '../traffic.js';
import { ReplyCounter } from './reply-counter.js';
import { RequestBatch } from './request-batch.js';

const SEED = 2;
const SILENCE_LIMIT_MS = 60_000;
const PROBE: Traffic = { command: ['PING'], ids: 1, pipeline: 1 };
/** Each probe costs the server CPU time, and more of them would keep it from looking idle. */
const PROBES_PER_SECOND = 200;
const readBuffer = Buffer.allocUnsafe(64 * 1024);

/** A connection that sends when it is told to, however many replies it is owed. */
class PacedConnection {
  readonly socket: Socket;
  failure: Error | null = null;
  /** When each pipeline that is not fully answered was sent. */
  readonly sentAtMs: number[] = [];
  private answered = 0;
  private readonly counter = new ReplyCounter();

  constructor(
    port: number,
    private readonly pipeline: number,
    private readonly latencies: LatencyHistogram,
  ) {
    const onread = { buffer: readBuffer, callback: (size: number): boolean => this.receive(size) };
    this.socket = connect({ host: HOST, port, noDelay: true, onread });
    this.socket.on('error', (error) => (this.failure = error));
  }

  send(bytes: Buffer): void {
    this.sentAtMs.push(performance.now());
    // The batch is filled again at once, and the socket may not have taken it yet.
    this.socket.write(Buffer.from(bytes));
  }

  private receive(size: number): boolean {
    const nowMs = performance.now();
    try {
      this.answered += this.counter.count(readBuffer, size);
    } catch (error) {
      this.socket.destroy(error as Error);
    }
    for (; this.answered >= this.pipeline; this.answered -= this.pipeline)
      this.latencies.record(nowMs - Number(this.sentAtMs.shift()));
    return true;
  }
}

/**
 * Sends at a steady rate for as long as `work` lasts, and gives the time that each pipeline took. A generator that waits
 * for replies would send little during a stall, and so hide it from the percentiles.
 */
export async function sendDuring<Result>(
  port: number,
  { command, ids, pipeline }: Pick<Traffic, 'command' | 'ids' | 'pipeline'>,
  requestsPerSecond: number,
  work: () => Promise<Result>,
): Promise<[LatencyHistogram, Result]> {
  const latencies = new LatencyHistogram();
  const connections = Array.from(
    { length: CONNECTIONS },
    () => new PacedConnection(port, pipeline, latencies),
  );
  const batch = new RequestBatch([command], pipeline);
  const nextIndex = uniformSampler(ids, new Random(SEED));
  let clock: NodeJS.Timeout | undefined;
  try {
    await Promise.all(connections.map(({ socket }) => once(socket, 'connect')));
    const startMs = performance.now();
    let sent = 0;
    clock = setInterval(() => {
      const due = ((performance.now() - startMs) * requestsPerSecond) / 1000 / pipeline;
      for (; sent < due; sent++) {
        for (let request = 0; request < pipeline; request++) batch.add(0, nextIndex());
        connections[sent % CONNECTIONS].send(batch.take());
      }
    }, 1);
    const result = await work();
    clearInterval(clock);
    await until(
      () => connections.every((connection) => connection.failure ?? connection.sentAtMs.length === 0),
      SILENCE_LIMIT_MS,
    );
    for (const { failure } of connections) if (failure !== null) throw failure;
    return [latencies, result];
  } finally {
    clearInterval(clock);
    for (const { socket } of connections) socket.destroy();
  }
}

/** Gives the longest wait for a `PING` while `work` lasts. A pause may have begun up to 5 ms before its first `PING`. */
export async function longestPauseDuring<Result>(
  port: number,
  work: () => Promise<Result>,
): Promise<[pauseMs: number, Result]> {
  const [latencies, result] = await sendDuring(port, PROBE, PROBES_PER_SECOND, work);
  return [latencies.quantileMs(1), result];
}
