import { existsSync } from 'node:fs';
import { dirname, join, resolve, sep } from 'node:path';
import { pino } from 'pino';
import { Certificates, escapeControls, fromByteText, type Settings, SYSTEM } from '../../base/index.js';
import { COMMANDS, definedUsers } from '../../commands/index.js';
import { checkListeners } from '../../server/index.js';
import { detailOf, loadTablesModule, type TableSpec, within } from '../../tables/index.js';

const CLOSE_WAIT_MS = 5000;

/**
 * Loads the users, certificates and tables module that the settings name. That module is the user's JavaScript file,
 * which declares tables (key prefixes) and how their values are made. Prints the tables and returns them. Throws if
 * anything is invalid.
 */
export async function checkSettings(settings: Settings): Promise<readonly TableSpec[]> {
  // These calls are made only because they throw on invalid settings, as they would at a server's start.
  definedUsers(settings, COMMANDS, SYSTEM.files);
  new Certificates(settings, pino({ enabled: false }), SYSTEM);
  checkListeners(settings);
  warnOfMissingFolders(settings);
  const path = settings.tables;
  if (path === '') {
    process.stdout.write('The settings are valid. They name no tables module.\n');
    return [];
  }

  const module = await loadTablesModule(path, SYSTEM);
  await within(CLOSE_WAIT_MS, module.close(), 'it did not finish', SYSTEM.clock).catch((error: unknown) => {
    throw new Error(`${path}: its 'close' failed: ${detailOf(error)}`);
  });
  const count = module.tables.length;
  process.stdout.write(
    `${listing(module.tables)}\n\nThe settings and ${count} ${count === 1 ? 'table' : 'tables'} are valid.\n`,
  );
  return module.tables;
}

/** A missing folder is only a warning, since a service manager may create it just before the start. */
function warnOfMissingFolders(settings: Settings): void {
  for (const name of ['logfile', 'unixsocket'] as const) {
    const folder = dirname(settings[name]);
    // The server opens its log, then creates the data folder and its parents, then opens the socket. So only the socket
    // can rely on those folders being created.
    const isCreated =
      name === 'unixsocket' && join(resolve(settings.dir), sep).startsWith(join(resolve(folder), sep));
    if (!isCreated && !existsSync(folder))
      console.log(
        escapeControls(`Warning: a start needs the folder of ${name}, ${folder}, which does not exist.`),
      );
  }
}

function listing(tables: readonly TableSpec[]): string {
  const rows = [
    ['TABLE', 'KIND', 'TYPE', 'INPUTS'],
    ...tables.map((table) => [fromByteText(table.name), table.kind, table.type, inputsOf(table)]),
  ];
  const widths = rows[0].map((_, column) => Math.max(...rows.map((row) => row[column].length)));
  const line = (row: string[]): string => row.map((cell, column) => cell.padEnd(widths[column])).join('  ');
  return rows.map((row) => line(row).trimEnd()).join('\n');
}

/** The tables that this one is computed from. "By keys" means that a function of the table chooses the input keys. */
function inputsOf({ from, keys }: TableSpec): string {
  return from.map(fromByteText).join(', ') + (keys === null ? '' : ' (by keys)');
}
