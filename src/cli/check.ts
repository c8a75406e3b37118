import { definedUsers } from '../commands/access/definitions.js';
import { loadSettings } from '../config/load.js';
import { messageOf } from '../features/module/faults.js';
import { loadTablesModule } from '../features/module/load.js';
import { nameText } from '../features/module/values.js';
import { within } from '../features/module/within.js';
import { kindOf, type TableSpec } from '../features/spec.js';

export const USAGE = `Usage: warmfront check [FILE.conf] [--setting value]...

Checks the settings and the tables module, and lists the tables, each after its inputs. It exits with 0 if all is
well and 1 if not. It runs the module, but calls no table's functions, serves nothing and touches no data.

  --tables FILE    the module, unless FILE.conf names it
  --help           print this; \`warmfront --help\` lists the other settings`;

const CLOSE_WAIT_MS = 5000;

export async function main(argv: string[]): Promise<number> {
  if (/^[^-].*\.[cm]?[jt]s$/.test(argv.at(0) ?? ''))
    throw new Error(`to check a module, write --tables ${argv[0]}`);
  const settings = loadSettings(argv);
  definedUsers(settings);
  const path = settings.tables;
  if (path === '') {
    process.stdout.write('The settings are valid. They name no tables module.\n');
    return 0;
  }

  const module = await loadTablesModule(path);
  await within(CLOSE_WAIT_MS, module.close(), 'it did not finish').catch((error: unknown) => {
    throw new Error(`${path}: its 'close' failed: ${messageOf(error)}`);
  });
  const count = module.tables.length;
  process.stdout.write(
    `${listing(module.tables)}\n\nThe settings and ${count} ${count === 1 ? 'table' : 'tables'} are valid.\n`,
  );
  return 0;
}

function listing(tables: readonly TableSpec[]): string {
  const rows = [
    ['TABLE', 'KIND', 'TYPE', 'INPUTS'],
    ...tables.map((table) => [nameText(table.name), kindOf(table), table.type, inputsOf(table)]),
  ];
  const widths = rows[0].map((_, column) => Math.max(...rows.map((row) => row[column].length)));
  const line = (row: string[]): string => row.map((cell, column) => cell.padEnd(widths[column])).join('  ');
  return rows.map((row) => line(row).trimEnd()).join('\n');
}

function inputsOf({ from, keys }: TableSpec): string {
  return from.map(nameText).join(', ') + (keys === null ? '' : ' (by keys)');
}
