/*
 * A table is the keys that share a prefix, such as `user` for `user:42`. `keyspace.tables` has the tables in use.
 * `features.catalog` has only the declared ones, to which the user's tables module gives options and functions.
 */
import { ReplyError, toByteText } from '../../base/index.js';
import type { Pool } from '../../proxy/index.js';
import { Key, MAX_TABLE_NAME_BYTES, READ_ONLY, Table } from '../../storage/index.js';
import { messageOf } from '../../tables/index.js';
import type { Call } from '../call.js';
import { type CommandFamily, replying } from '../command.js';
import { replyAfter } from '../execution/execution.js';
import { declaredTableArgument, tableNameArgument } from '../helpers/arguments.js';
import type { Host } from '../host.js';
import { countersOf } from '../introspection/table-counters.js';
import { countTableKeys, listPoolTables } from '../routing/features.js';
import { type Answer, answering } from '../routing/route.js';

function noSuchTable(name: string): ReplyError {
  return new ReplyError(`ERR no such table '${name}'`);
}

/** The table of the session's database that the first argument names. */
function tableArgument(call: Call): Table | undefined {
  const { tables, databases } = call.keyspace;
  return tables.named(tableNameArgument(call), databases.get(call.session.database).id);
}

function readableTables({ keyspace: { tables, databases }, session: { user, database } }: Call): string[] {
  const names = tables.inUse(databases.get(database).id).map(({ name }) => name);
  return names.filter((name) => user.mayReadTable(tables, name)).sort();
}

function stats(call: Call, host: Pick<Host, 'features' | 'store'>): void {
  const table = tableArgument(call);
  if (table === undefined) throw noSuchTable(tableNameArgument(call));
  call.reply.value(countersOf(host, table));
}

/** The key count comes from the pool's backends. The other counters are the proxy's own. */
async function statsInPool(call: Call, pool: Pool, host: Pick<Host, 'features' | 'store'>): Promise<Answer> {
  const { tables } = call.keyspace;
  const name = tableNameArgument(call);
  const keys = call.features.catalog.named(name)?.isDerived ? null : await countTableKeys(pool, tables, name);
  const table = tables.named(name);
  if (keys === 0 && table === undefined) throw noSuchTable(name);
  return answering({ ...countersOf(host, table ?? new Table(0, name)), ...(keys !== null && { keys }) });
}

function describe(call: Call): void {
  const table = declaredTableArgument(call);
  const windows = table?.windows;
  const space = table?.spec.vector;
  call.reply.value({
    // A `raw` table has no function to make its values. Clients write them.
    kind: table?.spec.kind ?? 'raw',
    prefix: table?.spec.prefix ?? `${call.request.text(1, MAX_TABLE_NAME_BYTES)}:`,
    ...(table?.spec.save && { saves: 1 }),
    ...(space && { dim: space.dimensions, quantize: space.encoding }),
    ...(space?.projection && { 'projected-dim': space.readDimensions }),
    ...(windows && {
      'tile-ms': windows.spec.tileMs,
      fields: windows.fields.map(({ name }) => name),
      'numeric-fields': [...windows.spec.numericFields],
    }),
  });
}

function invalidate(call: Call): void {
  if (call.keyspace.isReplica) throw new ReplyError(READ_ONLY);
  const name = tableNameArgument(call);
  const { tables } = call.keyspace;
  const { database } = call.session;
  // An invalidation covers the tables of this name in all databases.
  if (database !== 0 && call.features.catalog.named(name) !== undefined)
    throw new ReplyError(`ERR table '${name}' is declared, so only database 0 can invalidate it`);
  // A lease is one client's right to fill a missing key. A table may have a lease but no key yet.
  const leases = call.features.leases.endAll(
    (key, ofKey) => ofKey === database && tables.nameFor(Key.named(key)) === name,
  );
  if (tableArgument(call) === undefined && leases === 0) throw noSuchTable(name);
  const saved = call.features.invalidator.invalidate(name);
  call.session.progress.noteWrite();
  replyAfter(
    call,
    saved,
    (error) => `ERR the invalidation holds, but may not outlast a restart: ${messageOf(error)}`,
  );
}

function reload(call: Call, host: Pick<Host, 'reloadTables'>): void {
  call.session.progress.noteWrite();
  const { user } = call.session;
  replyAfter(call, host.reloadTables(), (error) =>
    user.readsAllKeys
      ? `ERR ${toByteText(messageOf(error))}`
      : 'ERR the tables stay as they were; the log has the cause',
  );
}

/** Commands on whole tables. */
export const tables: CommandFamily = {
  group: 'feature',
  rows: [
    {
      name: 'feature.tables',
      arity: 1,
      flags: ['readonly'],
      syntax: '',
      summary: "Returns the names of the selected database's tables.",
      run: replying(readableTables),
      route: { run: listPoolTables },
    },
    {
      name: 'feature.stats',
      arity: 2,
      flags: ['readonly', 'fast'],
      tableUse: 'RO access',
      syntax: 'table',
      summary: "Returns one table's counters, and for one with a function its cost and whether it spills.",
      run: stats,
      route: { run: statsInPool },
    },
    {
      name: 'feature.describe',
      arity: 2,
      flags: ['readonly', 'fast'],
      tableUse: 'RO',
      syntax: 'table',
      summary:
        "Returns a table's kind and prefix, whether it saves, a window table's tile size and fields, and a vector table's dimensions and encoding.",
      run: describe,
    },
    {
      name: 'feature.invalidate',
      arity: 2,
      flags: ['no_multi', 'noscript'],
      categories: ['write', 'feature'],
      tableUse: 'RM delete',
      pausesWithWrites: true,
      syntax: 'table',
      summary:
        "Makes a table's recomputable records, and those derived from them, stale at once, and cancels its leases.",
      run: invalidate,
    },
    {
      name: 'feature.reload',
      arity: 1,
      flags: ['admin', 'no_multi', 'noscript'],
      syntax: '',
      summary: 'Loads the tables module again. After an error, the running tables stay as they were.',
      run: reload,
    },
  ],
};
