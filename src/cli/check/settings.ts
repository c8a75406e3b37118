import { definedUsers } from '../../commands/access/definitions.js';
import type { Settings } from '../../config/settings.js';
import { detailOf } from '../../features/module/faults.js';
import { loadTablesModule } from '../../features/module/load.js';
import { within } from '../../features/module/within.js';
import { kindOf, type TableSpec } from '../../features/spec.js';
import { fromByteText } from '../../text/byte-text.js';
import { serverOptions } from '../../tls/acceptor.js';
import { TlsClient } from '../../tls/client.js';

const CLOSE_WAIT_MS = 5000;

/** Loads the users, the certificates and the tables module that the settings name, and lists the tables. Throws what is wrong. */
export async function checkSettings(settings: Settings): Promise<void> {
  definedUsers(settings);
  if (settings['tls-port'] !== 0) serverOptions(settings);
  if (settings['backend-tls'] || settings['shadow-tls']) TlsClient.of(settings);
  const path = settings.tables;
  if (path === '') {
    process.stdout.write('The settings are valid. They name no tables module.\n');
    return;
  }

  const module = await loadTablesModule(path);
  await within(CLOSE_WAIT_MS, module.close(), 'it did not finish').catch((error: unknown) => {
    throw new Error(`${path}: its 'close' failed: ${detailOf(error)}`);
  });
  const count = module.tables.length;
  process.stdout.write(
    `${listing(module.tables)}\n\nThe settings and ${count} ${count === 1 ? 'table' : 'tables'} are valid.\n`,
  );
}

function listing(tables: readonly TableSpec[]): string {
  const rows = [
    ['TABLE', 'KIND', 'TYPE', 'INPUTS'],
    ...tables.map((table) => [fromByteText(table.name), kindOf(table), table.type, inputsOf(table)]),
  ];
  const widths = rows[0].map((_, column) => Math.max(...rows.map((row) => row[column].length)));
  const line = (row: string[]): string => row.map((cell, column) => cell.padEnd(widths[column])).join('  ');
  return rows.map((row) => line(row).trimEnd()).join('\n');
}

function inputsOf({ from, keys }: TableSpec): string {
  return from.map(fromByteText).join(', ') + (keys === null ? '' : ' (by keys)');
}
