import type { Runnable } from '../call.js';
import { Command, CommandTable } from '../command-table.js';
import { acl } from './acl.js';
import { backup } from './backup.js';
import { bitFields } from './bit-fields.js';
import { bitop } from './bitop.js';
import { bits } from './bits.js';
import { boundedIncrement } from './bounded-increment.js';
import { chains } from './chains.js';
import { checkpoints } from './checkpoints.js';
import { client } from './client.js';
import { cluster } from './cluster.js';
import { commandDocs } from './command-docs.js';
import { conditionalDeletes } from './conditional-deletes.js';
import { config } from './config.js';
import { connection } from './connection.js';
import { databases } from './databases.js';
import { clusterRestore, dumps } from './dump.js';
import { expiry } from './expiry.js';
import { featureReads } from './feature-reads.js';
import { featureRecords } from './feature-records.js';
import { featureWrites } from './feature-writes.js';
import { fieldExchanges } from './field-exchanges.js';
import { fieldExpiry } from './field-expiry.js';
import { functions } from './functions.js';
import { geoSearch } from './geo-search.js';
import { geo } from './geo.js';
import { hashListings } from './hash-listings.js';
import { hashes } from './hashes.js';
import { hotKeys } from './hot-keys.js';
import { hyperLogLog } from './hyperloglog.js';
import { keyListings } from './key-listings.js';
import { keys } from './keys.js';
import { latency } from './latency.js';
import { stringComparison } from './lcs.js';
import { listEnds } from './list-ends.js';
import { lists } from './lists.js';
import { memory } from './memory.js';
import { monitor } from './monitor.js';
import { migrations } from './migrate.js';
import { objects } from './objects.js';
import { pool } from './pool.js';
import { prefixes } from './prefixes.js';
import { publishing } from './publishing.js';
import { randomKey } from './random-key.js';
import { replication } from './replication.js';
import { scripts } from './scripts.js';
import { semantic } from './semantic.js';
import { server } from './server.js';
import { setAlgebra } from './set-algebra.js';
import { sets } from './sets.js';
import { slowLog } from './slow-log.js';
import { sorting } from './sort.js';
import { sortedSetAlgebra } from './sorted-set-algebra.js';
import { sortedSetPops } from './sorted-set-pops.js';
import { sortedSetRanges } from './sorted-set-ranges.js';
import { sortedSets } from './sorted-sets.js';
import { streamClaims } from './stream-claims.js';
import { streamGroups } from './stream-groups.js';
import { streamInfo } from './stream-info.js';
import { streamPending } from './stream-pending.js';
import { streamReads } from './stream-reads.js';
import { streams } from './streams.js';
import { stringEdits } from './string-edits.js';
import { strings } from './strings.js';
import { subscriptions } from './subscriptions.js';
import { swap } from './swap.js';
import { tables } from './tables.js';
import { transactions } from './transactions.js';
import { waiting } from './wait.js';
import { windows } from './windows.js';

/** In the order of the command reference. */
const FAMILIES = [
  featureWrites,
  featureReads,
  featureRecords,
  windows,
  semantic,
  tables,
  hotKeys,
  prefixes,
  chains,
  pool,
  swap,
  strings,
  stringEdits,
  stringComparison,
  boundedIncrement,
  conditionalDeletes,
  bits,
  bitFields,
  bitop,
  hyperLogLog,
  hashes,
  hashListings,
  fieldExpiry,
  fieldExchanges,
  listEnds,
  lists,
  sets,
  setAlgebra,
  sortedSets,
  sortedSetRanges,
  sortedSetPops,
  sortedSetAlgebra,
  streams,
  streamReads,
  streamGroups,
  streamPending,
  streamClaims,
  streamInfo,
  geo,
  geoSearch,
  keys,
  keyListings,
  dumps,
  migrations,
  sorting,
  randomKey,
  expiry,
  objects,
  transactions,
  scripts,
  functions,
  subscriptions,
  publishing,
  connection,
  client,
  cluster,
  server,
  databases,
  checkpoints,
  backup,
  replication,
  waiting,
  clusterRestore,
  config,
  acl,
  commandDocs,
  memory,
  slowLog,
  latency,
  monitor,
];

export const COMMANDS = new CommandTable<Runnable>(
  FAMILIES.flatMap(({ group, rows }) => rows.map((row) => new Command(row, group))),
);
