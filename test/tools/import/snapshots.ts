import { join } from 'node:path';
import { importSnapshot, openSnapshot } from '../../../src/cli/import/snapshot.js';
import { startSubcommand } from '../../support/subcommand.js';

/** Has a Redis or a Valkey save its data, and returns the file's path. */
export async function snapshotOf({ client, dir }): Promise<string> {
  await client.call('SAVE');
  return join(dir, 'dump.rdb');
}

export function importFile(path: string, { address }, ...flags: string[]) {
  const main = async (argv, output, stop) => importSnapshot(argv, await openSnapshot(argv), output, stop);
  return startSubcommand(main, [path, '--url', `redis://${address}`, ...flags]).ended;
}
