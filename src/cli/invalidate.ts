/*
 * `warmfront invalidate`: deletes cached keys when their rows change in a database. It learns of the changes from
 * Debezium's events (change data capture), or from an outbox: a PostgreSQL table in which the application lists them.
 */
import { interruption } from './interruption.js';
import { Context } from './invalidate/context.js';
import { followEvents } from './invalidate/events.js';
import { readFlags } from './invalidate/flags.js';
import { CONSOLE } from './output.js';

export { USAGE } from './invalidate/flags.js';

export async function main(argv: string[], output = CONSOLE, stop = interruption()): Promise<number> {
  const options = readFlags(argv);
  const context = new Context(options, output, stop);
  try {
    if ('path' in options) return await followEvents(options, context);
    // Imported here, so that only an outbox loads the PostgreSQL client.
    const { drainOutbox } = await import('./invalidate/outbox.js');
    return await drainOutbox(options, context);
  } finally {
    context.close();
  }
}
