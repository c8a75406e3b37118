// BullMQ keeps its jobs with Lua scripts, waits for them with BZPOPMIN, and reports their events in a stream.
import { FlowProducer, Queue, QueueEvents, Worker, type Processor } from 'bullmq';
import t, { type Test } from 'tap';
import { until } from '../support/client.js';
import { serve } from './fixture.js';

const { server, port } = await serve(t);
const connection = { host: '127.0.0.1', port, db: 2 };

/** A queue with a worker and a listener, which all close with the test. */
async function open(t: Test, name: string, processor: Processor, concurrency = 1) {
  const queue = new Queue(name, { connection });
  const events = new QueueEvents(name, { connection, lastEventId: '0' });
  const worker = new Worker(name, processor, { connection, concurrency, autorun: false });
  const parts = [worker, events, queue];
  for (const part of parts) (part as Worker).on('error', (error) => t.error(error));
  t.teardown(() => Promise.all(parts.map((part) => part.close())));
  await Promise.all(parts.map((part) => part.waitUntilReady()));
  return { queue, events, worker };
}

await t.test('a waiting worker gets a job, and its events reach a listener', async (t) => {
  const { queue, events, worker } = await open(t, 'sums', async (job) => {
    await job.updateProgress(50);
    await job.log('halfway');
    return job.data.a + job.data.b;
  });
  const seen: string[] = [];
  for (const name of ['waiting', 'active', 'progress', 'completed'] as const)
    events.on(name, () => seen.push(name));
  void worker.run();
  const client = await server.connect();
  await until(async () => (await client.info('clients')).blocked_clients === 2);

  const job = await queue.add('sum', { a: 2, b: 3 });
  t.equal(await job.waitUntilFinished(events), 5);
  await until(() => seen.includes('completed'));
  t.strictSame(seen, ['waiting', 'active', 'progress', 'completed']);
  t.strictSame((await queue.getJobLogs(job.id as string)).logs, ['halfway']);
  t.equal((await queue.getWorkers()).length, 1);
});

await t.test('priorities and delays set the order', async (t) => {
  const order: string[] = [];
  const { queue, events, worker } = await open(t, 'ordered', async ({ name }) => order.push(name));
  const delayed = await queue.add('delayed', {}, { delay: 200, priority: 9 });
  const postponed = await queue.add('postponed', {}, { delay: 3_600_000 });
  await queue.add('low', {}, { priority: 5 });
  await queue.add('high', {}, { priority: 1 });
  void worker.run();
  await delayed.waitUntilFinished(events);
  t.strictSame(order, ['high', 'low', 'delayed']);
  t.ok(((await queue.getJob(delayed.id as string))?.processedOn ?? 0) >= delayed.timestamp + 200);

  await postponed.promote();
  t.equal(await postponed.waitUntilFinished(events), 4);
});

await t.test('a failing job is retried until its attempts run out', async (t) => {
  const { queue, events, worker } = await open(t, 'retried', async ({ attemptsMade, data }) => {
    if (attemptsMade < data.failures) throw new Error(`attempt ${attemptsMade + 1} failed`);
    return attemptsMade + 1;
  });
  void worker.run();
  const options = { attempts: 3, backoff: { type: 'fixed', delay: 20 } };
  const lucky = await queue.add('lucky', { failures: 2 }, options);
  const doomed = await queue.add('doomed', { failures: 3 }, options);
  await t.rejects(doomed.waitUntilFinished(events), { message: 'attempt 3 failed' });
  t.equal(await lucky.waitUntilFinished(events), 3);
  t.has(await queue.getJobCounts(), { completed: 1, failed: 1, active: 0, delayed: 0 });
});

await t.test("a parent job gets its children's results", async (t) => {
  const { events, worker } = await open(t, 'flow', async (job) =>
    job.name === 'child' ? job.data.value : Object.values(await job.getChildrenValues()).sort(),
  );
  void worker.run();
  const flows = new FlowProducer({ connection });
  t.teardown(() => flows.close());
  const children = [1, 2].map((value) => ({ name: 'child', queueName: 'flow', data: { value } }));
  const { job } = await flows.add({ name: 'parent', queueName: 'flow', children });
  t.strictSame(await job.waitUntilFinished(events), [1, 2]);
});

await t.test('a backlog larger than memory is worked off, each job once', async (t) => {
  const done: number[] = [];
  const { queue, worker } = await open(t, 'backlog', async ({ data }) => void done.push(data.index), 8);
  const indexes = Array.from({ length: 150 }, (_, index) => index);
  const padding = 'x'.repeat(20_000);
  await queue.addBulk(indexes.map((index) => ({ name: 'job', data: { index, padding } })));
  void worker.run();
  await until(async () => (await queue.getCompletedCount()) === indexes.length, 60_000, 50);
  t.strictSame(
    done.sort((a, b) => a - b),
    indexes,
  );
  await queue.obliterate();
  t.equal(await queue.getCompletedCount(), 0);
});
