import { ampleMemoryBytes, KEY, over, strings } from '../data-sets.js';
import { formatNumber } from '../format.js';
import type { Sizes } from '../sizes.js';
import { ID } from '../traffic.js';
import type { Group, Side } from './workload.js';

export function derivedGroup({ keys }: Sizes): Group {
  const [one, two, raw] = ['one', 'two', 'key'].map((table) => strings(keys, 100, `${table}:${ID}`));
  const traffic = over(raw, ['GET', KEY]);
  const server = { program: 'warmfront', maxmemoryBytes: ampleMemoryBytes(one, two, raw) } as const;
  const tables = { module: 'two-inputs.mjs', costAware: true };
  // Both servers hold as many keys and values. The baseline has no module, so it pays nothing for tables.
  const subject: Side = {
    label: 'derived',
    server: { ...server, tables },
    data: one,
    preparation: [two, traffic],
    traffic,
  };
  const baseline: Side = { label: 'ordinary', server, data: one, preparation: [two, raw], traffic };
  // While no input changes, a freshness check needs no look-up. A trickle of writes takes that away.
  const amidWrites = (side: Side): Side => ({
    ...side,
    traffic: { ...traffic, updates: { command: one.command, share: 0.001 } },
  });

  return {
    name: 'derived',
    title: 'Derived tables',
    introduction:
      `Warmfront reads ${formatNumber(keys)} up-to-date derived records of 100 bytes, with two inputs each, against ` +
      'as many ordinary records. All are in memory.',
    workloads: [
      {
        name: 'derived-get',
        description: '`GET` of derived records',
        access: 'resident read',
        subject,
        baseline,
        aim: 0.7,
      },
      {
        name: 'derived-get-written',
        description: '`GET`, while one request in a thousand writes an input',
        access: 'mixed',
        subject: amidWrites(subject),
        baseline: amidWrites(baseline),
        aim: 0.7,
      },
    ],
  };
}
