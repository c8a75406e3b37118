import { join } from 'node:path';
import t, { type Test } from 'tap';
import { type Client, Random } from '../../support/client.js';
import { SCALE, seedOf } from '../../support/scale.js';
import type { Server } from '../../support/servers.js';
import { MANY_MEMBERS } from './harness/collection-writes.js';
import { Faults, type Fault, type Operation } from './harness/faults.js';
import { counter, eventually, refusalOf, run, start, untilStored } from './harness/fixture.js';
import { loseUnflushedRecords } from './harness/folder.js';
import { sizeOf } from './harness/model.js';
import { allIntact, keysOf, store, survey } from './harness/records.js';
import { VolatileDisk } from './harness/volatile-disk.js';
import { Workload } from './harness/workload.js';
import { Writer } from './harness/writer.js';

const SEED = seedOf(1);

/** Where the server dies: at a disk operation, or with null wherever the signal finds it. */
type Moment = [Operation, Fault] | null;

class Trial {
  readonly faults = new Faults();
  readonly writers: Writer[];
  /** The types that a restart has found in collections of many members. */
  readonly largeTypes = new Set<string>();
  server!: Server;
  readonly #t: Test;
  readonly #random: Random;

  constructor(t: Test, seed: number, writerCount: number) {
    this.#t = t;
    this.#random = new Random(seed);
    this.writers = Array.from(
      { length: writerCount },
      (_, index) => new Writer(new Workload(`w${index}-`, new Random(this.#random.integer(0, 2 ** 30)))),
    );
  }

  async start(settings: Record<string, string>, dir?: string): Promise<this> {
    this.server = await start(
      this.#t,
      { 'checkpoint-size': '64kb', ...settings },
      { env: this.faults.env, dir },
    );
    return this;
  }

  /** Has the first writer add this much, in far fewer steps than its usual writes would take. */
  addBallast(kilobytes: number): void {
    for (let index = 0; index < kilobytes / 20; index++)
      this.writers[0].insert([['SET', `w0-ballast:${index}`, ''.padEnd(20_000, `${index} `)]]);
  }

  /** Writes for a while, calls `beforeKill`, and writes on until the server is dead. */
  async crash(moment: Moment, beforeKill?: () => unknown): Promise<void> {
    const { server, writers, faults } = this;
    const steps = (this.#random.integer(40, 80) * SCALE) / writers.length;
    const kill = async () => {
      await eventually(() => writers.every(({ acknowledged }) => acknowledged >= steps));
      await beforeKill?.();
      if (moment === null) await server.kill();
      else faults.set(...moment);
      await server.exited;
    };
    await Promise.all([
      kill(),
      ...writers.map(async (writer, database) => writer.writeUntilClosed(await this.#connectTo(database))),
    ]);
    this.#t.equal(await server.exited, null, 'the server ran until it was killed');
    if (moment !== null) faults.set(moment[0], 'none');
  }

  async restartAndAudit(label: string): Promise<void> {
    await this.server.restart();
    for (const [database, writer] of this.writers.entries()) {
      const client = await this.#connectTo(database);
      const size = await client.call('DBSIZE');
      const audit = await writer.audit(client);
      this.#t.strictSame(
        audit.wrongKeys,
        [],
        `${label}: all that was acknowledged, and a prefix of the rest`,
      );
      this.#t.equal(size, audit.found.entries.size, `${label}: DBSIZE`);
      for (const { type, value } of audit.found.entries.values())
        if (sizeOf(value) > MANY_MEMBERS * 0.7) this.largeTypes.add(type);
      await client.close();
    }
  }

  /** A part that a kill had cut off from its key would stay for ever. */
  async deleteAndAudit(): Promise<void> {
    const client = await this.server.connect();
    await client.call('DEL', ...((await client.call('KEYS', '*')) as string[]));
    // A key in the last database keeps each flush from clearing the whole store.
    await run(client, [
      ['SELECT', 15],
      ['SET', 'last', 1],
    ]);
    for (let database = 1; database < this.writers.length; database++)
      await run(client, [['SELECT', database], ['FLUSHDB']]);
    await run(client, [
      ['SELECT', 15],
      ['DEL', 'last'],
    ]);
    await this.#t.resolves(
      untilStored(this.server, client, 0),
      'with the keys deleted, the disk holds nothing',
    );
  }

  /** Each writer has the database of its own index. */
  async #connectTo(database: number): Promise<Client> {
    const client = await this.server.connect();
    await run(client, [['SELECT', database]]);
    return client;
  }
}

const MOMENTS: Record<string, Moment[]> = {
  always: [null, ['file.datasync', 'kill before'], ['rocks.flush', 'kill after']],
  everysec: [['rocks.write', 'kill after'], ['rocks.flush', 'kill before'], null],
  no: [['file.write', 'kill after'], null, ['rocks.write', 'kill before']],
};

const EVICTIONS = ['auto', 's3fifo', 'lru'];

for (const [index, [appendfsync, moments]] of Object.entries(MOMENTS).entries()) {
  await t.test(`three writers with appendfsync ${appendfsync}, seed ${SEED}`, async (t) => {
    const trial = await new Trial(t, SEED * 10 + index, 3).start({ appendfsync, eviction: EVICTIONS[index] });
    trial.addBallast(900);
    for (const moment of moments) {
      const observer = await trial.server.connect();
      await trial.crash(moment, () => eventually(async () => (await counter(observer, 'spill_writes')) > 0));
      await trial.restartAndAudit(moment?.join(', ') ?? 'kill');
    }
    t.ok(
      ['list', 'set', 'zset'].every((type) => trial.largeTypes.has(type)),
      'each type lay in parts',
    );
    await trial.deleteAndAudit();
  });
}

await t.test(`FLUSHALL among the writes, seed ${SEED}`, async (t) => {
  const trial = await new Trial(t, SEED * 10 + 3, 1).start({});
  for (const fault of ['kill before', 'kill after'] as const) {
    const observer = await trial.server.connect();
    await trial.crash(['rocks.deleteRange', fault], async () => {
      await observer.call('SAVE');
      trial.writers[0].insert([['FLUSHALL']]);
    });
    await trial.restartAndAudit(`${fault} the disk is emptied`);
  }
});

await t.test(`RocksDB loses what it has not flushed, seed ${SEED}`, async (t) => {
  const trial = await new Trial(t, SEED * 10 + 4, 2).start({});
  const observer = await trial.server.connect();
  await trial.crash(null, () => observer.call('SAVE'));
  loseUnflushedRecords(trial.server.dir);
  await trial.restartAndAudit('power cut');
});

const disk = new VolatileDisk(128);
await t.test(`power cuts with appendfsync always, seed ${SEED}`, { skip: disk.unavailable }, async (t) => {
  const trial = await new Trial(t, SEED * 10 + 6, 3).start(
    { appendfsync: 'always' },
    join(disk.path, 'data'),
  );
  const moments: Moment[] = [null, ['rocks.write', 'kill after'], ['rocks.flush', 'kill after']];
  for (const moment of moments) {
    trial.addBallast(900);
    await trial.crash(moment);
    disk.cutPower();
    await trial.restartAndAudit(moment?.join(', ') ?? 'kill');
  }

  const client = await trial.server.connect();
  const keys = keysOf('unsynced', 10);
  await run(client, [['CONFIG', 'SET', 'appendfsync', 'no', 'checkpoint-size', '1gb'], ['SAVE']]);
  await store(client, keys);
  await trial.server.kill();
  disk.cutPower();
  const found = await survey(await (await trial.server.restart()).connect(), keys);
  t.strictNotSame(found, allIntact(keys), 'such a cut does lose what appendfsync no has acknowledged');
});

await t.test(`kills during replay, seed ${SEED}`, async (t) => {
  // All is in memory and the journal at first, so a replay into less memory has to spill.
  const trial = await new Trial(t, SEED * 10 + 5, 3).start({ maxmemory: '64mb', 'checkpoint-size': '1gb' });
  const observer = await trial.server.connect();
  trial.addBallast(1600);
  await trial.crash(null, () => eventually(async () => (await counter(observer, 'used_memory')) > 2e6));
  trial.faults.set('rocks.write', 'kill after');
  for (let attempt = 0; attempt < 2; attempt++) {
    const refusal = await refusalOf(trial.server.restart({ maxmemory: '1mb' }));
    t.strictSame([refusal?.exitCode, refusal?.output], [null, ''], 'killed before it listened');
  }
  trial.faults.set('rocks.write', 'none');
  await trial.restartAndAudit('third replay');
});
