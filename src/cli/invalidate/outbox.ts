import { formatQuantity } from '../../base/index.js';
import { Database, Drainer, Outbox } from '../../tools/invalidation/index.js';
import type { Context } from './context.js';
import type { OutboxOptions } from './flags.js';

/**
 * Invalidates the keys that the rows of an outbox name, and deletes those rows. An outbox is a PostgreSQL table to
 * which the application adds a row for each change. Returns the exit code.
 */
export async function drainOutbox(options: OutboxOptions, context: Context): Promise<number> {
  const { databaseUrl, table, idColumn, templates, pollMs } = options;
  const { stop, retrier, output } = context;
  const cache = await context.connect();
  const database = new Database(databaseUrl);
  try {
    const columns = templates.flatMap((template) => template.columns);
    const outbox = await Outbox.open(database, table, idColumn, columns);
    const drainer = new Drainer(outbox, templates, cache, retrier, output.tell);
    await drainer.run(pollMs, stop).finally(() => {
      output.print(closingLine(drainer));
    });
    // `pollMs` is null with `--once`, which has a pass to finish. Otherwise a signal is the normal way to stop.
    if (stop.aborted && pollMs === null)
      throw new Error('interrupted; the other rows are still in the outbox');
    return drainer.badRows > 0 ? 1 : 0;
  } finally {
    database.close();
  }
}

function closingLine({ keys, rows, badRows }: Drainer): string {
  const bad = badRows === 0 ? '' : ` Left ${formatQuantity(badRows, 'bad row')}.`;
  return `Invalidated ${formatQuantity(keys, 'key')}, and deleted ${formatQuantity(rows, 'row')}.${bad}`;
}
