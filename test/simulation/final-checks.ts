// What must be true once the clients have stopped and every fault is mended.
import { crc32 } from 'node:zlib';
import { auditIdleStore } from '../storage/audit/store.mjs';
import type { Client, Command } from '../support/client.js';
import { Violation } from './checker.js';
import type { Cluster } from './cluster.js';
import { DATA_FOLDER, type Machine } from './machine.js';
import { DATABASES, typeOf } from './model/state.js';
import { BALLAST_DATABASE } from './noise.js';

const ALL_DATABASES = [...DATABASES, BALLAST_DATABASE];

export async function checkJournalIsBounded(cluster: Cluster, { host, disk, settings }: Machine) {
  const limit = Math.max(Number(settings['repl-backlog-size']), Number(settings['checkpoint-size']));
  const bytes = () => {
    const files = [...disk.folder(`${DATA_FOLDER}/journal`).entries].filter(([name]) =>
      name.endsWith('.journal'),
    );
    // Only whole files are removed, so the oldest may reach beyond the limit.
    const later = files.sort(([a], [b]) => a.localeCompare(b)).slice(1);
    return later.reduce((sum, [, { size }]) => sum + size, 0);
  };
  await cluster.until(`${host} to trim its journal`, () => bytes() <= limit);
}

/** A checksum for every key and library, by name. Keys with a `COST` are left to the model, as any server may drop them. */
async function contentsOf(machine: Machine) {
  const client = (await machine.connect()) as Client;
  const contents = new Map([['the functions', String(await client.call('FUNCTION', 'LIST', 'WITHCODE'))]]);
  for (const database of ALL_DATABASES) {
    const [, keys] = (await client.pipeline([
      ['SELECT', database],
      ['KEYS', '*'],
    ])) as string[][];
    const raw = keys.filter((key) => typeOf(key) !== 'cost');
    const replies = await client.pipelineRaw(
      raw.flatMap((key) => [
        [key.startsWith('ballast') ? 'GET' : 'DUMP', key],
        ['PEXPIRETIME', key],
      ]),
    );
    raw.forEach((key, index) => {
      contents.set(
        `${key} in database ${database}`,
        `${crc32(replies[2 * index].bytes)} ${replies[2 * index + 1].text()}`,
      );
    });
  }
  await client.close();
  return contents;
}

export async function checkEqual({ primary, replicas }: Cluster) {
  const expected = await contentsOf(primary);
  for (const replica of replicas) {
    const found = await contentsOf(replica);
    const name = [...expected.keys(), ...found.keys()].find((each) => expected.get(each) !== found.get(each));
    if (name !== undefined)
      throw new Violation(
        `${replica.host} differs from its primary in ${name}: ${found.get(name)}, not ${expected.get(name)}`,
      );
  }
}

/** Recounts a store's structures, once its background work has ended. Returns its records on disk. */
export async function audit(cluster: Cluster, machine: Machine) {
  const { engine, upkeep } = machine.server.store;
  const { tiers, writeBack, residency, keyspace } = engine;
  const changeCount = () => keyspace.editCount + tiers.memory.index.changes + writeBack.requested;
  let records;
  await cluster.until(
    `${machine.host} to finish its background work, with its expiry index in order`,
    async () => {
      const isBusy =
        tiers.memory.pins.size > 0 || writeBack.isRunning || upkeep.jobs.some(({ job }) => job.isRunning);
      if (isBusy || residency.orphanCount > 0 || tiers.databases.flushed.size > 0) return false;
      const before = changeCount();
      records = await auditIdleStore(engine).catch((error) => {
        // A replica puts off the index entries of expired keys, so such an entry may be late for a while.
        const mayPass = changeCount() !== before || error.message.endsWith('is in the expiry index');
        if (!mayPass) throw new Violation(`${machine.host} fails its audit: ${error.message}`);
      });
      return records !== undefined;
    },
  );
  return records;
}

/** Deletes the keys one by one. Any record that then remains is a part that nothing refers to, or a key that only a replica has. */
export async function checkNothingLeaks(cluster: Cluster) {
  const client = (await cluster.primary.connect()) as Client;
  const costly = [1, 2, 3].map((number) => `cost:${number}`);
  for (const database of ALL_DATABASES) {
    const [, keys] = (await client.pipeline([
      ['SELECT', database],
      ['KEYS', '*'],
    ])) as Command[];
    await client.call('DEL', ...costly, ...keys);
  }
  await client.call('FUNCTION', 'FLUSH');
  await audit(cluster, cluster.primary);
  await cluster.untilCaughtUp();
  for (const machine of cluster.machines) {
    await cluster.tell(machine, 'SAVE');
    // A deleted library leaves an empty record.
    const records = (await audit(cluster, machine)).filter(({ valueBytes }) => valueBytes > 0);
    if (records.length > 0)
      throw new Violation(
        `${machine.host} keeps ${records.length} records after every key was deleted, such as ${JSON.stringify(records[0].key.latin1())}`,
      );
  }
}
