import { bytesOfNames, PIPELINE, type DataSet } from '../data-sets.js';
import { formatNumber } from '../format.js';
import { VALKEY_WITH_AOF } from '../servers/server.js';
import { ID, type Traffic } from '../traffic.js';
import { type Group, resident, residentBeside, type Side, type Workload } from './workload.js';

const SMALL = 100;
const LARGE = 100_000;
/** Not a plain number, because Valkey stores a set of integers in a special, faster encoding. */
export const MEMBER = `item:${ID}`;

type Writes = Required<Pick<Traffic, 'command' | 'removal'>>;

const WRITES: readonly Writes[] = [
  { command: ['LPUSH', 'list', MEMBER], removal: ['RPOP', 'list'] },
  { command: ['SADD', 'set', MEMBER], removal: ['SREM', 'set', MEMBER] },
  { command: ['ZADD', 'zset', ID, MEMBER], removal: ['ZREM', 'zset', MEMBER] },
];

function workloadsOf(writes: Writes): Workload[] {
  const name = writes.command[0].toLowerCase();
  const work = `\`${writes.command[0]}\` and \`${writes.removal[0]}\``;
  const [small, large] = [SMALL, LARGE].map((ids): DataSet => ({
    ...writes,
    ids,
    pipeline: PIPELINE,
    bytes: bytesOfNames(MEMBER, ids),
  }));
  const besideValkey = (size: string, data: DataSet): Workload => ({
    name: `${name}-${size}`,
    description: `${work}, ${formatNumber(data.ids)} members`,
    access: 'write',
    ...residentBeside(VALKEY_WITH_AOF, data, data),
    aim: 0.7,
  });
  const bySize = (data: DataSet): Side => ({
    ...resident(data, data),
    label: `${formatNumber(data.ids)} members`,
  });
  return [
    besideValkey('small', small),
    besideValkey('large', large),
    {
      name: `${name}-growth`,
      description: `${work}, large against small`,
      access: 'write',
      subject: bySize(large),
      baseline: bySize(small),
      aim: 1 / 3,
    },
  ];
}

export function collectionsGroup(): Group {
  return {
    name: 'collections',
    title: 'Collections',
    introduction:
      'Each connection alternates between adding a new member to one collection and removing the oldest member. ' +
      'Both servers sync their log each second.',
    workloads: WRITES.flatMap(workloadsOf),
  };
}
