import { fromByteText, type Platform } from '../../base/index.js';
import { MAX_SEMANTIC_TABLES } from '../semantic/spec.js';
import type { TableSpec } from '../spec.js';
import { at, quote } from './faults.js';
import { inputsFirst } from './order.js';
import { readTable } from './table.js';
import { record } from './values.js';

export const MAX_TABLES = 20_000;

/** Validates a module's default export and returns its tables, each after its inputs. */
export function readTables(exported: unknown, platform: Platform, folder = '.'): TableSpec[] {
  if (exported === undefined)
    throw new Error('it has no default export; write `export default { name: { ...options } }`');
  const definitions = at('the default export', () => Object.entries(record('an object of tables', exported)));
  if (definitions.length > MAX_TABLES)
    throw new Error(`${definitions.length} tables are past the limit of ${MAX_TABLES}`);
  const tables = definitions.map(([name, value]) =>
    at(`table ${quote(name)}`, () => readTable(name, value, folder, platform)),
  );
  checkPrefixes(tables);
  if (tables.filter(({ semantic }) => semantic !== undefined).length > MAX_SEMANTIC_TABLES)
    throw new Error(`its semantic tables are past the limit of ${MAX_SEMANTIC_TABLES}`);
  return inputsFirst(tables);
}

function checkPrefixes(tables: readonly TableSpec[]): void {
  const owners = new Map<string, string>();
  for (const { name, prefix } of tables) {
    const owner = owners.get(prefix);
    if (owner !== undefined) {
      const [first, second, shared] = [owner, name, prefix].map((text) => quote(fromByteText(text)));
      throw new Error(`table ${second}: option 'prefix': ${shared} is also the prefix of table ${first}`);
    }
    owners.set(prefix, name);
  }
}
