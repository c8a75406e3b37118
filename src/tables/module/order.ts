import { fromByteText } from '../../base/index.js';
import { MAX_DEPTH, type TableSpec } from '../spec.js';
import { quote } from './faults.js';
import { suggestion } from './suggest.js';

const MAX_SHOWN_STEPS = 40;

/**
 * Sorts tables topologically: inputs come first, and the declared order is otherwise kept. Throws on a cycle, an
 * unknown input or a chain that is too deep.
 */
export function inputsFirst(tables: readonly TableSpec[]): TableSpec[] {
  const byName = new Map(tables.map((table) => [table.name, table]));
  const depths = new Map<string, number>();
  // A table that was entered but has no depth yet is on the current path, so meeting it again means a cycle.
  const entered = new Set<TableSpec>();
  const ordered: TableSpec[] = [];

  // The search uses an explicit stack, because recursing along a chain of all the tables would overflow the call stack.
  const path: { table: TableSpec; nextInput: number }[] = [];
  const enter = (table: TableSpec): void => {
    if (depths.has(table.name)) return;
    if (entered.has(table)) throw cycle(table, path);
    entered.add(table);
    path.push({ table, nextInput: 0 });
  };

  for (const root of tables) {
    enter(root);
    for (let step = path.at(-1); step !== undefined; step = path.at(-1)) {
      const { table } = step;
      if (step.nextInput < table.from.length) {
        enter(findInput(table, table.from[step.nextInput++], byName));
        continue;
      }
      const depth = Math.max(0, ...table.from.map((input) => (depths.get(input) ?? 0) + 1));
      if (depth > MAX_DEPTH)
        throw fault(table, `a chain of ${depth} steps is past the limit of ${MAX_DEPTH}`);
      depths.set(table.name, depth);
      ordered.push(table);
      path.pop();
    }
  }
  return ordered;
}

function findInput(table: TableSpec, name: string, byName: Map<string, TableSpec>): TableSpec {
  const input = byName.get(name);
  if (input !== undefined) return input;
  const others = [...byName.keys()].filter((other) => other !== table.name).map(fromByteText);
  throw fault(table, `unknown table ${quote(fromByteText(name))}${suggestion(fromByteText(name), others)}`);
}

function cycle(table: TableSpec, path: readonly { table: TableSpec }[]): Error {
  const tables = path.map((step) => step.table);
  const names = tables.slice(tables.indexOf(table)).map(({ name }) => fromByteText(name));
  if (names.length > MAX_SHOWN_STEPS) names.splice(MAX_SHOWN_STEPS, Infinity, '...');
  return fault(table, `a cycle: ${[...names, names[0]].join(' -> ')}`);
}

function fault(table: TableSpec, reason: string): Error {
  return new Error(`table ${quote(fromByteText(table.name))}: option 'from': ${reason}`);
}
