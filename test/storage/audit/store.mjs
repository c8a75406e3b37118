/*
 * The structural audit that follows every test of storage. It recounts what the store only keeps count of, and compares
 * the structures that must agree.
 *
 * It is plain JavaScript over dist/, because it also runs inside server processes, which have no TypeScript loader.
 */
import assert from 'node:assert/strict';
import { summaryOf } from '../../../dist/storage/disk/directory.js';
import { Inventory } from '../../../dist/storage/disk/inventory.js';
import { decodeExpiryEntry, EXPIRY_ENTRY, SEPARATE_VALUE } from '../../../dist/storage/disk/layout.js';
import { pagesWith } from '../../../dist/storage/disk/walk.js';
import { ALL_HASHES, isInternal, isOrphan, Key } from '../../../dist/storage/key.js';
import { Flag } from '../../../dist/storage/memory/records.js';
import { NO_DEADLINE, NO_EXPIRY, RAW } from '../../../dist/storage/record-header.js';
import { auditMemory, auditOwners, hasValue } from './memory.mjs';

const idOf = (key) => `${key.namespace} ${key.hash} ${key.latin1()}`;
const sum = (items, valueOf) => items.reduce((total, item) => total + valueOf(item), 0);

/** Audits both tiers of a store that has nothing in flight. */
export async function auditStore(engine) {
  const { disk } = engine.tiers;
  const stored = await auditIdleStore(engine);
  let separateValues = 0;
  for await (const page of pagesWith(disk.rocks, SEPARATE_VALUE)) separateValues += page.length;
  const expected = stored.filter(({ value }) => value === null).length;
  assert.equal(separateValues, expected, 'the catalog names each separate value');
}

/** Like `auditStore`, but reads no large values from disk, to save time in server processes. Returns the catalog. */
export async function auditIdleStore(engine) {
  const stored = await readStored(engine.tiers.disk);
  const resident = auditBusyStore(engine);
  auditIdleness(engine);
  auditDirectory(engine.tiers.disk.directory, [...stored.values()]);
  auditCopies(engine.tiers.memory.records, resident, stored);
  auditKeyCounts(engine, resident, stored);
  const saved = new Inventory(engine.keyspace.seed);
  assert.ok(await saved.load(engine.tiers.disk.rocks), 'the inventory is saved');
  auditDirectory(saved.directory, [...stored.values()]);
  const counted = sum(saved.prefixCounts.entries(), ([, keys]) => keys);
  assert.equal(counted, saved.directory.clientKeys, 'the saved inventory counts the keys by prefix');
  return [...stored.values()];
}

/** Audits what is true even while the disk is slow or failing. Returns the records in memory, by id. */
export function auditBusyStore(engine) {
  const { memory } = engine.tiers;
  const { records } = memory;
  assert.equal(memory.drafts.positions.size, 0, 'no draft outlives its dry run');
  const all = auditMemory(memory);
  auditOwners(memory, all);
  const values = all.filter((record) => hasValue(records, record));
  auditMemoryCounts(engine, values);
  auditDirtyRecords(engine, all);

  const key = new Key();
  const resident = new Map(all.map((record) => [idOf(records.locatedKey(record, key)), record]));
  assert.equal(resident.size, all.length, 'a key has one record');
  return resident;
}

function auditMemoryCounts({ tiers: { memory, tables, databases } }, values) {
  const counts = tables.byId.map(() => ({ recordsInMemory: 0, keysInMemory: 0, memoryBytes: 0 }));
  for (const record of values) {
    const count = counts[memory.records.tableId(record)];
    assert.ok(count, 'a record belongs to a table');
    count.recordsInMemory++;
    count.memoryBytes += memory.arena.length(record);
    if (!memory.records.has(record, Flag.Internal)) count.keysInMemory++;
  }
  const totals = { recordsInMemory: [tables], keysInMemory: databases.namespaces, memoryBytes: [tables] };
  for (const [field, owners] of Object.entries(totals)) {
    for (const table of tables.byId)
      assert.equal(table[field], counts[table.id][field], `table ${table.name} counts its ${field}`);
    assert.equal(
      sum(owners, (owner) => owner[field]),
      sum(counts, (count) => count[field]),
      `the store counts its ${field}`,
    );
  }
}

function auditDirtyRecords({ tiers: { memory, journal }, keyspace, writeBack }, all) {
  const { records, pins } = memory;
  for (const record of all) {
    const version = records.version(record);
    assert.ok(version <= keyspace.version, 'no record is newer than the version counter');
    if (records.has(record, Flag.Dirty) && records.costMs(record) === RAW && hasValue(records, record))
      assert.ok(version <= journal.appendedVersion, 'a dirty raw record is in the journal');
  }

  // A round that is under way has taken its records off the queue.
  if (writeBack.isRunning || writeBack.abandoned !== null) return;
  const queued = new Set(writeBack.queue.map(({ pin }) => pin));
  for (const pin of pins.byRecord.values())
    assert.equal(pin.queuedForWrite, queued.has(pin), 'a pin knows whether the write-back has it');
  assert.equal(
    writeBack.backlogBytes,
    sum(writeBack.queue, (transfer) => transfer.backlogBytes),
    'the write-back counts its backlog',
  );
}

/** With no pin left, every record has a value, and the policy will hand it to the write-back if it is dirty. */
function auditIdleness({ tiers: { memory }, writeBack, loader, residency }) {
  assert.equal(memory.pins.size, 0, 'an idle store has no pin');
  assert.equal(writeBack.backlogBytes, 0, 'an idle store has no backlog');
  assert.deepEqual(
    [loader.queue.length, loader.batchesInFlight, loader.bytesInFlight],
    [0, 0, 0],
    'an idle store has no read',
  );
  assert.deepEqual(
    [residency.listings.size, residency.listings.bytes],
    [0, 0],
    'an idle store has no listing',
  );
}

/** RocksDB's catalog by id. Each entry also gets `indexedAt`, the time of its first entry in the expiry index. */
async function readStored(disk) {
  const stored = new Map();
  for await (const entries of disk.catalog(ALL_HASHES))
    for (const entry of entries) stored.set(idOf(entry.key), entry);
  for await (const page of pagesWith(disk.rocks, EXPIRY_ENTRY)) {
    for (const { key, dueAt } of page.map(decodeExpiryEntry)) {
      const entry = stored.get(idOf(key));
      if (entry !== undefined) entry.indexedAt ??= dueAt;
    }
  }
  return stored;
}

/** The directory and the catalog are both in hash order. */
function auditDirectory(directory, catalog) {
  const hashes = [];
  directory.hashes.forEach(ALL_HASHES.from, ALL_HASHES.to, (hash) => hashes.push(hash) > 0);
  assert.deepEqual(
    hashes,
    catalog.map(({ key }) => key.hash),
    'the directory lists the catalog',
  );
  assert.equal(directory.hashes.size, hashes.length, 'the directory counts its entries');
  assert.equal(
    directory.clientKeys,
    hashes.filter((hash) => !isInternal(hash)).length,
    "the directory counts clients' keys",
  );
  for (const { key, header, valueBytes, value } of catalog) {
    const summary = summaryOf(header, valueBytes, value === null);
    assert.equal(directory.find(key), summary, 'the directory describes each record');
  }
}

/** Compares each key's record in memory with its record on disk. */
function auditCopies(records, resident, stored) {
  for (const [id, record] of resident) {
    assert.equal(records.has(record, Flag.OnDisk), stored.has(id), `${id} knows whether it is on disk`);
    if (!records.has(record, Flag.Dirty))
      assert.equal(stored.get(id)?.header.version, records.version(record), `${id} is as clean as it says`);
  }
  for (const [id, { header, indexedAt = NO_DEADLINE }] of stored) {
    // If memory has a later state, the expiry index may already follow that state.
    const isOutdated = resident.has(id) && records.has(resident.get(id), Flag.Dirty);
    if (header.dueAt === NO_DEADLINE || isOutdated) continue;
    // The entry of a hash whose fields expire constantly is put off a little.
    const isInTime =
      header.fieldsDueAt === NO_DEADLINE ? indexedAt <= header.expiresAt : indexedAt < NO_DEADLINE;
    assert.ok(isInTime, `${id} is in the expiry index`);
  }
}

function auditKeyCounts({ tiers: { memory, tables, databases }, residency }, resident, stored) {
  const { records } = memory;
  const ids = new Set([...stored.keys(), ...resident.keys()]);
  const orphans = [...ids].filter((id) => isOrphan(Number(id.split(' ')[1])));
  assert.equal(residency.orphanCount, orphans.length, 'the store counts its orphans');
  const keys = new Map();
  for (const [id, { key, header }] of stored)
    if (!isInternal(key.hash))
      keys.set(id, { tableId: tables.existing(key)?.id, expiresAt: header.expiresAt });
  for (const [id, record] of resident) {
    if (!records.has(record, Flag.Internal))
      keys.set(id, { tableId: records.tableId(record), expiresAt: records.expiresAt(record) });
  }

  const keysByTable = tables.byId.map(() => 0);
  const counts = databases.namespaces.map(() => ({ keys: 0, expiringKeys: 0 }));
  for (const [id, { tableId, expiresAt }] of keys) {
    const count = counts[parseInt(id)];
    keysByTable[tableId]++;
    count.keys++;
    if (expiresAt !== NO_EXPIRY) count.expiringKeys++;
  }
  for (const namespace of databases.namespaces) {
    const { id, database, keys, expiringKeys } = namespace;
    assert.equal(keys, counts[id].keys, 'the store counts its keys');
    assert.equal(expiringKeys, counts[id].expiringKeys, 'the store counts its expiring keys');
    assert.equal(database, databases.mapping.indexOf(id), 'a namespace knows its database');
    assert.ok(keys === 0 || database >= 0 || databases.flushed.has(namespace), 'a vacant namespace is empty');
  }
  for (const table of tables.byId)
    assert.equal(table.keys, keysByTable[table.id], `table ${table.name} counts its keys`);
}
