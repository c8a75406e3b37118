import { connect } from 'node:net';
import { LatencyHistogram } from '../histogram.js';
import { type Command, CONNECTIONS, HOST, type Measurement, type Traffic } from '../traffic.js';
import { ReplyCounter } from './reply-counter.js';
import { RequestBatch } from './request-batch.js';

const SILENCE_LIMIT_MS = 60_000;

/** Shared by all connections, since each read is scanned before the next begins. */
const readBuffer = Buffer.allocUnsafe(64 * 1024);

export type Limit = { readonly seconds: number } | { readonly requests: number };

/** The index of the id in a connection's next request. */
export type IndexSource = (connection: number) => number;

/** A second command, which is sent in place of the first when it is due. */
export interface Mix {
  readonly command: Command;
  readonly nextIndex: IndexSource;
  isDue(): boolean;
}

interface Job {
  readonly port: number;
  readonly traffic: Traffic;
  readonly nextIndex: IndexSource;
  readonly mix: Mix | undefined;
  readonly latencies: LatencyHistogram;
  readonly deadlineMs: number;
  requestLimit: number;
  requests: number;
}

/** Each connection sends a pipeline, waits for all its replies and sends the next, until the limit. */
export async function drive(
  port: number,
  traffic: Traffic,
  nextIndex: IndexSource,
  limit: Limit,
  mix?: Mix,
): Promise<Measurement> {
  const startMs = performance.now();
  const job: Job = {
    port,
    traffic,
    nextIndex,
    mix,
    latencies: new LatencyHistogram(),
    deadlineMs: 'seconds' in limit ? startMs + limit.seconds * 1000 : Infinity,
    requestLimit: 'requests' in limit ? limit.requests : Infinity,
    requests: 0,
  };
  const { connections = CONNECTIONS } = traffic;
  await Promise.all(Array.from({ length: connections }, (_, connection) => driveConnection(job, connection)));
  return {
    requests: job.requests,
    requestsPerSecond: (job.requests * 1000) / (performance.now() - startMs),
    meanMs: job.latencies.meanMs,
    p50Ms: job.latencies.quantileMs(0.5),
    p99Ms: job.latencies.quantileMs(0.99),
  };
}

function driveConnection(job: Job, connection: number): Promise<void> {
  const { command, removal, release, pipeline } = job.traffic;
  const { mix } = job;
  const second = removal ?? release;
  const inTurn = second ? [command, second] : [command];
  const batch = new RequestBatch(mix ? [...inTurn, mix.command] : inTurn, pipeline);
  const counter = new ReplyCounter();
  let awaited = 0;
  let sent = 0;
  let sentAtMs = 0;
  let isTimed = true;

  return new Promise((resolve, reject) => {
    const onread = { buffer: readBuffer, callback: receive };
    const socket = connect({ host: HOST, port: job.port, noDelay: true, onread }, send);
    socket.setTimeout(SILENCE_LIMIT_MS, () => {
      fail(new Error(`no reply in ${SILENCE_LIMIT_MS} ms`));
    });
    socket.on('end', () => {
      fail(new Error('the server closed the connection'));
    });
    socket.on('error', fail);

    function send(): void {
      sentAtMs = performance.now();
      awaited = Math.min(pipeline, job.requestLimit - job.requests);
      // A connection that left before its `release` would keep others waiting for ever.
      if (awaited <= 0 || (sentAtMs >= job.deadlineMs && sent % inTurn.length === 0)) {
        socket.destroy();
        resolve();
        return;
      }
      job.requests += awaited;
      isTimed = false;
      for (let request = 0; request < awaited; request++) {
        if (mix?.isDue()) {
          batch.add(inTurn.length, mix.nextIndex(connection));
        } else {
          batch.add(sent++ % inTurn.length, job.nextIndex(connection));
          isTimed = true;
        }
      }
      socket.write(batch.take());
    }

    function receive(size: number): boolean {
      try {
        const replies = counter.count(readBuffer, size);
        if (isTimed) job.latencies.record(performance.now() - sentAtMs, replies);
        awaited -= replies;
        if (awaited === 0) send();
      } catch (error) {
        fail(error as Error);
      }
      return true;
    }

    function fail(error: Error): void {
      job.requestLimit = 0; // Winds down the other connections.
      socket.destroy();
      reject(new Error(`${command[0]}: ${error.message}`, { cause: error }));
    }
  });
}
