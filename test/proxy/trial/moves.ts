import type { Client } from '../../support/client.js';
import { fieldsOf } from '../serving/setup.js';

/** The moves of `warmfront rebalance`, without the cost of a process. Finishes the change unless a key failed. */
export async function moveKeys(proxy: Client): Promise<[key: string, reason: string][]> {
  const ask = async (...words: string[]) => {
    const reply = await proxy.call('POOL', ...words);
    if (reply instanceof Error) throw reply;
    return reply;
  };
  const { change, backends } = fieldsOf(await ask('STATUS'));
  const failures: [string, string][] = [];
  for (const [backend] of backends) {
    let cursor = '0';
    do {
      const step = fieldsOf(await ask('MOVE', backend, cursor));
      failures.push(...step.failures);
      ({ cursor } = step);
    } while (cursor !== '0');
  }
  if (failures.length === 0) await ask('FINISH', change);
  return failures;
}

/** Fills a server with streams in each state that a move must keep. */
export async function fillStreams(client: Client): Promise<void> {
  const ids = Array.from({ length: 600 }, (_, index) => `${index + 1}-0`);
  const replies = await client.pipeline([
    ...ids.map((id) => ['XADD', 'stream', id, 'id', id, 'id', '']),
    ['XGROUP', 'CREATE', 'stream', 'readers', 0],
    ['XGROUP', 'CREATE', 'stream', 'late', '$'],
    ['XGROUP', 'CREATECONSUMER', 'stream', 'readers', 'idle'],
    ['XREADGROUP', 'GROUP', 'readers', 'first', 'COUNT', 300, 'STREAMS', 'stream', '>'],
    ['XCLAIM', 'stream', 'readers', 'second', 0, '20-0'],
    ['XACK', 'stream', 'readers', '21-0'],
    // Some of these stay pending.
    ['XTRIM', 'stream', 'MAXLEN', 590],
    ['XDEL', 'stream', '30-0', '600-0'],
    ['PEXPIREAT', 'stream', 4_000_000_000_000],
    ['XGROUP', 'CREATE', 'empty', 'readers', '$', 'MKSTREAM'],
  ]);
  for (const reply of replies) if (reply instanceof Error) throw reply;
}

/** All that `fillStreams` set, without the times that pass and the fields that only some servers have. */
export async function describeStreams(client: Client): Promise<unknown[]> {
  const pick = (reply, ...names: string[]) => names.map((name) => fieldsOf(reply)[name]);
  const descriptions: unknown[] = [];
  for (const key of ['stream', 'empty']) {
    const [entries, summary, groups, pending, deadline] = await client.pipeline([
      ['XRANGE', key, '-', '+'],
      ['XINFO', 'STREAM', key],
      ['XINFO', 'GROUPS', key],
      ['XPENDING', key, 'readers', '-', '+', 1000],
      ['PEXPIRETIME', key],
    ]);
    descriptions.push(
      entries,
      pick(summary, 'length', 'last-generated-id', 'max-deleted-entry-id', 'entries-added'),
      groups.map((group) => pick(group, 'name', 'consumers', 'last-delivered-id', 'entries-read')),
      pending.map(([id, consumer, , deliveries]) => [id, consumer, deliveries]),
      deadline,
    );
  }
  return descriptions;
}
