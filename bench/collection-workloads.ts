import { PIPELINE, type DataSet } from './data-sets.js';
import { formatNumber } from './format.js';
import { redis, type Side, warmfront, type Workload } from './sides.js';
import { ID, ID_DIGITS, type Traffic } from './traffic.js';

const SMALL = 100;
const LARGE = 100_000;
/** Not a plain number, because Redis stores a set of integers in a special, faster encoding. */
const MEMBER = `item:${ID}`;
const MEMBER_BYTES = MEMBER.length - ID.length + ID_DIGITS;

type Writes = Required<Pick<Traffic, 'command' | 'removal'>>;

const WRITES: readonly Writes[] = [
  { command: ['LPUSH', 'list', MEMBER], removal: ['RPOP', 'list'] },
  { command: ['SADD', 'set', MEMBER], removal: ['SREM', 'set', MEMBER] },
  { command: ['ZADD', 'zset', ID, MEMBER], removal: ['ZREM', 'zset', MEMBER] },
];

function workloadsOf(writes: Writes): Workload[] {
  const name = writes.command[0].toLowerCase();
  const work = `${writes.command[0]} of a new member and ${writes.removal[0]} of the oldest, in turn`;
  const [small, large] = [SMALL, LARGE].map((ids): DataSet => ({
    ...writes,
    ids,
    pipeline: PIPELINE,
    bytes: ids * MEMBER_BYTES,
  }));
  const besideRedis = (size: string, data: DataSet): Workload => ({
    name: `${name}-${size}`,
    description: `${work}, on ${formatNumber(data.ids)} members; both with appendfsync everysec`,
    access: 'write',
    subject: warmfront(data, data),
    baseline: redis(data, data, true),
    target: 0.7,
  });
  const bySize = (data: DataSet): Side => ({
    ...warmfront(data, data),
    label: `${formatNumber(data.ids)} members`,
  });
  return [
    besideRedis('small', small),
    besideRedis('large', large),
    {
      name: `${name}-growth`,
      description: `${work}; Warmfront on a large collection against Warmfront on a small one`,
      access: 'write',
      subject: bySize(large),
      baseline: bySize(small),
      target: 1 / 3,
    },
  ];
}

export function collectionWorkloads(): Workload[] {
  return WRITES.flatMap(workloadsOf);
}
