import { join, resolve } from 'node:path';
import t from 'tap';
import { loadSettings } from '../../src/base/config/load.js';

const root = resolve(import.meta.dirname, '../..');
const ports = (list) => list.map(({ port }) => port);

t.test('the example of a ring parses', async (t) => {
  const settings = loadSettings([join(root, 'conf/pool.conf')]);
  t.strictSame(ports(settings.backends), [6380, 6381, 6382]);
  t.equal(settings.dir, join(root, 'data/pool'));
});

t.test('the example of a cluster parses', async (t) => {
  const settings = loadSettings([join(root, 'conf/cluster.conf')]);
  t.strictSame(ports(settings['backend-cluster']), [7000, 7001, 7002]);
});
