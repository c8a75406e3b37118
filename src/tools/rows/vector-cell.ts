import { shown } from '../../base/index.js';
import { isMissing, isPlainNumber } from './numbers.js';
import { type List, type Row, RowError } from './row.js';

/** How NumPy, PyTorch and R print an array. */
const PRINTED = /^(?:array|tensor|c)\((.*)\)$/s;
const PRINTED_TYPE = /,\s*(?:dtype|device|shape)=.*$/s;
/** How NumPy 2 prints a number in a list. */
const TYPED_NUMBER = /^np\.float\d\d\((.*)\)$/;
const QUOTED = /^(["'])(.*)\1$/;
const BRACKETS = ['[]', '{}', '()'];
const NOT_FINITE = /^[+-]?(?:nan|inf|infinity)$/i;

/** Parses a cell as a vector of any length. Throws a `RowError` unless every item is a finite number. */
export function vectorOf({ names, cells, lists }: Row, index: number): Float32Array {
  const fail = (fault: string): never => {
    throw new RowError(`column ${shown(names[index])}: ${fault}`);
  };
  const items: List | string[] = lists?.[index] ?? itemsOf(cells[index] ?? '');
  if (items.length === 0) fail('there is no vector');
  const vector = new Float32Array(items.length);
  for (let at = 0; at < items.length; at++) {
    const item = items[at];
    vector[at] = typeof item === 'string' ? numberOf(item) : Number(item ?? NaN);
    if (!Number.isFinite(vector[at])) fail(itemFault(item, at));
  }
  return vector;
}

/** Whether a cell is clearly a list, whether or not its items are numbers. */
export function isList({ cells, lists }: Row, index: number): boolean {
  const text = cells[index]?.trim() ?? '';
  return lists?.[index] !== undefined || text.startsWith('[') || PRINTED.test(text);
}

/** Splits `[1, 2]`, `[1 2]`, `{1,2}`, `1;2` and the like. */
function itemsOf(cell: string): string[] {
  let text = cell.trim();
  text = PRINTED.exec(text)?.[1].replace(PRINTED_TYPE, '') ?? text;
  if (BRACKETS.includes(text.charAt(0) + text.slice(-1))) text = text.slice(1, -1).trim();
  else if (isMissing(text)) return [];
  if (text === '') return [];
  return text.split([';', '|', ','].find((mark) => text.includes(mark)) ?? /\s+/);
}

function numberOf(item: string): number {
  if (isPlainNumber(item)) return Number(item);
  const text = bare(item);
  return isPlainNumber(text) ? Number(text) : NaN;
}

/** The item without spaces, quotes or NumPy's wrapper around it. */
function bare(item: string): string {
  return item.trim().replace(TYPED_NUMBER, '$1').replace(QUOTED, '$2');
}

function itemFault(item: List[number] | string, index: number): string {
  const text = bare(String(item ?? null));
  if (text === '...') return "the list was printed with '...' for most of its numbers; save it with tolist()";
  const place = `the item at index ${index}`;
  if (NOT_FINITE.test(text)) return `${place} is ${text}, and must be finite`;
  if (isMissing(text)) return `${place} is ${text || 'empty'}, and must be a number`;
  return `${place}, ${shown(text)}, is ${isPlainNumber(text) ? 'too large for float32' : 'not a number'}`;
}
