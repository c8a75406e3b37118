import { KEY, over, strings, ZIPF } from '../data-sets.js';
import { formatNumber } from '../format.js';
import { BACKENDS } from '../servers/server.js';
import type { Sizes } from '../sizes.js';
import type { Traffic } from '../traffic.js';
import type { Group, Workload } from './workload.js';

export function poolGroup({ keys }: Sizes): Group {
  const data = strings(keys, 100);
  const get = over(data, ['GET', KEY]);
  const besideTwemproxy = (traffic: Traffic, nearCache: boolean): Pick<Workload, 'subject' | 'baseline'> => ({
    subject: {
      server: { program: 'warmfront-proxy', nearCache },
      data,
      // A skewed stream would take hours to meet each key, and until then the hit ratio only creeps.
      preparation: nearCache ? [get] : [],
      traffic,
    },
    baseline: { server: { program: 'twemproxy' }, data, traffic },
  });

  return {
    name: 'pool',
    title: 'The pool',
    introduction:
      `Each proxy has ${BACKENDS} backends of its own, with no persistence, which hold ${formatNumber(keys)} keys of ` +
      "100 bytes. Only the proxy's CPU time counts. The near cache is Warmfront's local copy of values. With it on, " +
      'each key is read once beforehand.',
    extraColumns: ['hits'],
    workloads: [
      {
        name: 'pool-get',
        description: '`GET`, near cache off',
        access: 'read',
        ...besideTwemproxy(get, false),
        aim: 1,
      },
      {
        name: 'pool-set',
        description: '`SET`, near cache off',
        access: 'write',
        ...besideTwemproxy(data, false),
        aim: 1,
      },
      {
        name: 'pool-zipf',
        description: '`GET`, Zipf 0.99, near cache on',
        access: 'read',
        ...besideTwemproxy({ ...get, skew: ZIPF }, true),
        aim: 2,
      },
    ],
  };
}
