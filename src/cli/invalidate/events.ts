import { formatCount, formatQuantity, shownKey } from '../../base/index.js';
import { type Cache, type Failures, Follower, type Truncation } from '../../tools/invalidation/index.js';
import { causeText } from '../faults.js';
import { refuseTerminalInput } from '../flags.js';
import type { Context } from './context.js';
import type { EventOptions } from './flags.js';

/** Invalidates the keys of the rows that a stream of Debezium's change events names. Returns the exit code. */
export async function followEvents(options: EventOptions, context: Context): Promise<number> {
  const { path, byTable, isDryRun } = options;
  const { stop, retrier, output } = context;
  refuseTerminalInput(path);
  const cache = isDryRun ? printingCache(output.print) : await context.connect();
  // The follower reads the events. `byTable` gives it the key patterns, such as `user:{id}`, of each database table.
  const follower = new Follower(byTable, cache, retrier, output.tell);
  await follower.run(path, stop).catch((error: unknown) => {
    throw new Error(`${causeText(error, path, '')}\n${progressText(follower)}`);
  });
  output.print(closingLine(follower, isDryRun));
  if (stop.aborted) throw new Error(`interrupted. ${progressText(follower)}`);
  return follower.tally.bad > 0 ? 1 : 0;
}

/** A stand-in for the servers in a dry run. It prints the keys instead of deleting them. */
function printingCache(print: (line: string) => void): Cache {
  return {
    delete(keys): Promise<Failures> {
      for (const key of keys) print(shownKey(key));
      return Promise.resolve(new Map());
    },
    truncate({ glob }): Promise<Truncation> {
      print(`all of ${shownKey(glob)}`);
      return Promise.resolve({ deleted: 0, skippedKey: null });
    },
  };
}

function progressText({ lastLine }: Follower): string {
  const done =
    lastLine === 0 ? 'No line is done.' : `The lines up to ${lastLine} are done, and no later one.`;
  return `${done} It is safe to give any of them again.`;
}

/** The final summary, which accounts for every line of the input. */
function closingLine({ tally, keys }: Follower, isDryRun: boolean): string {
  const events = Object.values(tally).reduce((sum, count) => sum + count);
  const kinds = [
    formatQuantity(tally.changes, 'change'),
    tally.truncates > 0 && formatQuantity(tally.truncates, 'truncate'),
    tally.tombstones > 0 && formatQuantity(tally.tombstones, 'tombstone'),
    tally.notices > 0 && `${formatCount(tally.notices)} about no row`,
    tally.unmapped > 0 && `${formatCount(tally.unmapped)} of other tables`,
    tally.bad > 0 && `${formatCount(tally.bad)} bad`,
  ];
  const verb = isDryRun ? 'Would invalidate' : 'Invalidated';
  return `${verb} ${formatQuantity(keys, 'key')} for ${formatQuantity(events, 'event')}: ${kinds.filter(Boolean).join(', ')}.`;
}
