import { createHash } from 'node:crypto';
import { bytesOfNames, type DataSet, KEY, PIPELINE, randomValue, strings } from '../data-sets.js';
import { VALKEY_WITH_AOF } from '../servers/server.js';
import { type Command, CONNECTIONS, FIRST_ID, ID, type Traffic } from '../traffic.js';
import { type Group, residentBeside, type Workload } from './workload.js';

const MESSAGE_BYTES = 100;
const MESSAGE = randomValue(MESSAGE_BYTES);
const LIMITED_CLIENTS = 100_000;
const CHANNELS = 10;
const STREAMS = 10;
const STREAM_ENTRIES = 10_000;
const QUEUED_JOBS = 100;
/** Far fewer than there are connections, so that most connections are always waiting. */
const SCARCE_JOBS = 10;
const HOUR_MS = String(60 * 60 * 1000);

/** A fixed-window rate limiter, of the kind that rate-limiting libraries send. */
const RATE_LIMITER = `
  local count = redis.call('INCR', KEYS[1])
  local ttl = redis.call('PTTL', KEYS[1])
  if ttl < 0 then
    redis.call('PEXPIRE', KEYS[1], ARGV[1])
    ttl = tonumber(ARGV[1])
  end
  return {count, ttl}`;

function besideValkey(name: string, description: string, data: DataSet, traffic: Traffic): Workload {
  return { name, description, access: 'write', ...residentBeside(VALKEY_WITH_AOF, data, traffic), aim: 0.5 };
}

function script(): Workload {
  const words = ['1', KEY, HOUR_MS];
  const each = { ids: LIMITED_CLIENTS, pipeline: PIPELINE };
  const sha = createHash('sha1').update(RATE_LIMITER).digest('hex');
  return besideValkey(
    'script',
    '`EVALSHA` of a rate limiter',
    { ...each, command: ['EVAL', RATE_LIMITER, ...words], bytes: bytesOfNames(KEY, LIMITED_CLIENTS) },
    { ...each, command: ['EVALSHA', sha, ...words] },
  );
}

function publish(): Workload {
  const channel = `channel:${ID}`;
  return besideValkey('publish', '`PUBLISH` to one subscriber', strings(1, MESSAGE_BYTES), {
    command: ['PUBLISH', channel, MESSAGE],
    ids: CHANNELS,
    pipeline: PIPELINE,
    channels: Array.from({ length: CHANNELS }, (_, index) => channel.replace(ID, String(FIRST_ID + index))),
  });
}

function xadd(): Workload {
  const command: Command = ['XADD', KEY, 'MAXLEN', '~', String(STREAM_ENTRIES), '*', 'payload', MESSAGE];
  const traffic = { command, ids: STREAMS, pipeline: PIPELINE };
  const data = { ...traffic, bytes: STREAMS * STREAM_ENTRIES * MESSAGE_BYTES };
  return besideValkey('xadd', '`XADD` with `MAXLEN ~`', data, traffic);
}

function blockingPops(): Workload[] {
  const push: Command = ['RPUSH', 'queue', MESSAGE];
  const pop: Command = ['BLPOP', 'queue', '0'];
  const queueOf = (ids: number): DataSet => ({
    command: push,
    ids,
    pipeline: PIPELINE,
    bytes: ids * MESSAGE_BYTES,
  });
  return [
    besideValkey('blpop', '`RPUSH`, and a `BLPOP` that need not wait', queueOf(QUEUED_JOBS), {
      command: push,
      removal: pop,
      ids: QUEUED_JOBS,
      pipeline: PIPELINE,
    }),
    besideValkey('blpop-waiting', '`RPUSH`, and a `BLPOP` that waits, no pipeline', queueOf(SCARCE_JOBS), {
      command: pop,
      release: push,
      ids: SCARCE_JOBS,
      pipeline: 1,
    }),
  ];
}

export function messagingGroup(): Group {
  return {
    name: 'messaging',
    title: 'Scripts, messages and queues',
    introduction:
      `A message, a stream entry or a job has ${MESSAGE_BYTES} bytes. The CPU time of \`PUBLISH\` includes the delivery. ` +
      `To make \`BLPOP\` wait, ${CONNECTIONS} connections share ${SCARCE_JOBS} jobs, and each pushes back the job that it took. ` +
      'Both servers sync their log each second.',
    workloads: [script(), publish(), xadd(), ...blockingPops()],
  };
}
