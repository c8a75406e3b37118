import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { main } from '../../../src/cli/invalidate.js';
import { temporaryFolder } from '../../support/servers.js';
import { startSubcommand } from '../../support/subcommand.js';

export const folder = temporaryFolder();
let fileCount = 0;

export const urlFlags = (...servers) => servers.flatMap(({ address }) => ['--url', `redis://${address}`]);

export function change(op, before, after, table = 'users') {
  const source = { connector: 'postgresql', name: 'shop', db: 'app', schema: 'public', table };
  return { before, after, source, op, ts_ms: 1700000000000 };
}

export const update = (id, table?) => change('u', { id }, { id }, table);

export const textOf = (lines) =>
  lines.map((line) => `${typeof line === 'string' ? line : JSON.stringify(line)}\n`).join('');

/** `flags` must name servers, or have `--dry-run`. */
export function startEvents(lines, maps: string[], flags: string[]) {
  const path = join(folder, `events-${++fileCount}`);
  writeFileSync(path, Buffer.isBuffer(lines) ? lines : textOf(lines));
  return startSubcommand(main, [path, ...maps.flatMap((map) => ['--map', map]), ...flags]);
}
