import pg from 'pg';
import { escapeControls, fromByteText, toByteText } from '../../../base/index.js';
import type { Database } from './database.js';

export const ROWS_PER_BATCH = 500;
/**
 * A stricter isolation level would fail on rows that another drainer has just deleted. The timeout releases the locks
 * of a drainer that hangs.
 */
const BEGIN = "BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL idle_in_transaction_session_timeout = '60s'";

/** Lists a table's columns. PostgreSQL itself parses the table's name, and returns it safely quoted. */
const DESCRIBE = `SELECT attrelid::regclass::text, attname::text, attnotnull, atttypid = 'bytea'::regtype
  FROM pg_attribute JOIN pg_class c ON c.oid = attrelid
  WHERE attrelid = $1::regclass AND relkind IN ('r', 'p') AND attnum > 0 AND NOT attisdropped ORDER BY attnum`;

export interface OutboxRow {
  readonly id: string;
  /** The row's `tableoid` and `ctid`, which identify it while it is locked, even if ids are not unique. */
  readonly address: readonly [table: string, tuple: string];
  /** Values by column name. Names and values have one character for each byte. */
  readonly cells: ReadonlyMap<string, string | null>;
}

type Cell = string | Buffer | null;

/**
 * The SQL for one outbox: a PostgreSQL table in which an application lists changes whose keys must be invalidated.
 * Several processes, called drainers, may lock and delete its rows at once.
 */
export class Outbox {
  private constructor(
    private readonly database: Database,
    private readonly table: string,
    private readonly id: string,
    /** The SQL expression that reads each column. */
    private readonly columns: ReadonlyMap<string, string>,
  ) {}

  /** `name` is written as in SQL. Column names must match exactly, and have one character for each byte. */
  static async open(
    database: Database,
    name: string,
    idColumn: string,
    wanted: readonly string[],
  ): Promise<Outbox> {
    const all = await database.query<[string, string, boolean, boolean]>(DESCRIBE, [name]);
    if (all.length === 0)
      throw new Error(`${escapeControls(name)} is a view or the like; give --outbox a table`);
    const find = (column: string, flag: string): { sql: string; isNotNull: boolean; isBytes: boolean } => {
      const found = all.find(([, actual]) => toByteText(actual) === column);
      if (found !== undefined)
        return { sql: `o.${pg.escapeIdentifier(found[1])}`, isNotNull: found[2], isBytes: found[3] };
      const missing = fromByteText(column);
      const known = all.map(([, actual]) => actual).join(', ');
      throw new Error(escapeControls(`${name} has no column '${missing}'; give ${flag} one of ${known}`));
    };
    const id = find(idColumn, '--id');
    if (!id.isNotNull) throw new Error('the column of --id must be NOT NULL, or rows could be missed');
    const columns = wanted.map((column): [string, string] => {
      const { sql, isBytes } = find(column, '--key');
      return [column, isBytes ? sql : `${sql}::text`];
    });
    return new Outbox(database, all[0][0], id.sql, new Map(columns));
  }

  /** Returns the highest id, or null if the outbox is empty. */
  async lastId(): Promise<string | null> {
    const { table, id } = this;
    const rows = await this.database.query<[string]>(
      `SELECT ${id}::text FROM ${table} o ORDER BY ${id} DESC LIMIT 1`,
    );
    return rows.at(0)?.[0] ?? null;
  }

  /**
   * Begins a transaction, and locks the next rows that no other drainer holds. They come after the row `after` (null
   * for the start), and have ids up to `lastId`. Equal ids are ordered by address.
   */
  async lock(after: OutboxRow | null, lastId: string): Promise<OutboxRow[]> {
    const { database, table, id, columns } = this;
    const order = `${id}, o.tableoid, o.ctid`;
    await database.query(BEGIN);
    const rows = await database.query<[string, string, string, ...Cell[]]>(
      `SELECT ${[`${id}::text`, 'o.tableoid::text', 'o.ctid::text', ...columns.values()].join()} FROM ${table} o
        WHERE ${id} <= $1 ${after === null ? '' : `AND ${id} >= $2 AND (${order}) > ($2, $3::oid, $4::tid)`}
        ORDER BY ${order} LIMIT ${ROWS_PER_BATCH} FOR UPDATE SKIP LOCKED`,
      after === null ? [lastId] : [lastId, after.id, ...after.address],
    );
    return rows.map(([rowId, tableId, tuple, ...cells]) => ({
      id: rowId,
      address: [tableId, tuple],
      cells: new Map([...columns.keys()].map((column, index) => [column, bytesOf(cells[index])])),
    }));
  }

  /** Deletes the rows in `done` and commits, which unlocks the others. */
  async finish(done: readonly OutboxRow[]): Promise<void> {
    const { database, table } = this;
    if (done.length > 0) {
      const deleted = await database.query(
        `DELETE FROM ${table} o WHERE o.ctid = ANY($2::tid[])
          AND (o.tableoid, o.ctid) IN (SELECT * FROM unnest($1::oid[], $2::tid[])) RETURNING 1`,
        [0, 1].map((part) => done.map(({ address }) => address[part])),
      );
      if (deleted.length < done.length)
        throw new Error(`a trigger or a policy keeps rows of ${escapeControls(table)} from being deleted`);
    }
    await database.query('COMMIT');
  }
}

function bytesOf(cell: Cell): string | null {
  return typeof cell === 'string' ? toByteText(cell) : (cell?.toString('latin1') ?? null);
}
