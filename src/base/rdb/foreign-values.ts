/* Names and skips what Warmfront cannot store: the data of modules, and Redis's arrays. */
import { RdbType } from './format.js';
import type { RdbInput, Reading } from './input.js';
import { RdbError } from './rdb-error.js';

/** A module type's id holds its name, as nine of these characters, above ten bits of version. */
const NAME_CHARACTERS = 'ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-_';
const NAME_LENGTH = 9;
const VERSION_BITS = 10;

/** Each item of a module's data starts with one of these. */
const ModuleItem = { End: 0, Signed: 1, Unsigned: 2, Float: 3, Double: 4, String: 5 } as const;
const ArrayItem = { String: 0, Integer: 1, Double: 2, ShortString: 3 } as const;

/** Reads past a value of a type that Warmfront lacks. Returns what it was, as in "an array". */
export function* skipForeignValue(input: RdbInput, type: number): Reading<string> {
  if (type === RdbType.Array) {
    yield* skipArray(input);
    return 'an array';
  }
  if (type !== RdbType.Module && type !== RdbType.OldModule)
    throw new RdbError(`a value has the unknown type ${type}`);
  const name = yield* readModuleName(input);
  const what = name === 'vectorset' ? 'a vector set' : `of the module type '${name}'`;
  // The first format for modules does not say where a value ends.
  if (type === RdbType.OldModule) throw new RdbError(`a value is ${what}, which only that module can read`);
  yield* skipModuleItems(input);
  return what;
}

export function* readModuleName(input: RdbInput): Reading<string> {
  const id = yield* input.step(() => input.uint64());
  return Array.from({ length: NAME_LENGTH }, (_, index) => {
    const shift = VERSION_BITS + 6 * (NAME_LENGTH - 1 - index);
    return NAME_CHARACTERS[Number((id >> BigInt(shift)) & 63n)];
  }).join('');
}

export function* skipModuleItems(input: RdbInput): Reading {
  const skipItem = (): number => {
    const item = input.length();
    if (item === ModuleItem.Signed || item === ModuleItem.Unsigned) input.length();
    else if (item === ModuleItem.Float) input.bytes(4);
    else if (item === ModuleItem.Double) input.bytes(8);
    else if (item === ModuleItem.String) input.string();
    else if (item !== ModuleItem.End) throw new RdbError("a module's data has an item of an unknown type");
    return item;
  };
  while ((yield* input.step(skipItem)) !== ModuleItem.End);
}

function* skipArray(input: RdbInput): Reading {
  const count = yield* input.step(() => {
    const items = input.length();
    const hasInsertionIndex = input.length() !== 0;
    if (hasInsertionIndex) input.length();
    return items;
  });
  yield* input.repeat(count, () => {
    const [, item] = [input.length(), input.length()];
    if (item === ArrayItem.Integer || item === ArrayItem.Double) input.bytes(8);
    else if (item === ArrayItem.String || item === ArrayItem.ShortString) input.string();
    else throw new RdbError('an array has an item of an unknown type');
  });
}
