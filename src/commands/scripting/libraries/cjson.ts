/*
 * `cjson`, with the interface of Lua CJSON 2.1. JavaScript's own `JSON` cannot serve here: it differs in the order of
 * keys, in numbers, in its errors, and in strings that are not UTF-8.
 */
import { type HostFunction, type Thread, Type } from '../lua/c-api.js';
import type { Library, Lua } from '../lua/lua.js';
import { JsonDecoder } from './json-decoder.js';
import { JsonEncoder } from './json-encoder.js';
import { DEFAULT_JSON_OPTIONS, type JsonOptions } from './json-options.js';
import { Output } from './output.js';

const MAX_INT = 2 ** 31 - 1;

/** Sets an option from an argument unless that is nil, and pushes the option's value. */
type OptionAccessor = (L: Thread, argument: number) => void;
type OptionsOfType<Value> = {
  [Name in keyof JsonOptions]: JsonOptions[Name] extends Value ? Name : never;
}[keyof JsonOptions];

/** As in Redis, the options that a script sets stay in force for later scripts. */
export function cjsonLibrary(lua: Lua): Library {
  const { c } = lua;
  const options = { ...DEFAULT_JSON_OPTIONS };
  const output = new Output(lua);
  const checkOneArgument = (L: Thread): void => {
    if (c.lua_gettop(L) !== 1) lua.refuseArgument(L, 1, 'expected 1 argument');
  };

  const integer =
    (name: OptionsOfType<number>, lowest: number, highest = MAX_INT): OptionAccessor =>
    (L, argument) => {
      const value = Math.trunc(c.luaL_optnumber(L, argument, options[name]));
      if (!(value >= lowest && value <= highest))
        lua.refuseArgument(L, 1, `expected integer between ${lowest} and ${highest}`);
      c.lua_pushnumber(L, (options[name] = value));
    };
  const choice =
    (name: OptionsOfType<string>, words = ['off', 'on']): OptionAccessor =>
    (L, argument) => {
      if (c.lua_type(L, argument) === Type.Boolean) {
        options[name] = c.lua_toboolean(L, argument) ? 'on' : 'off';
      } else if (!lua.isAbsent(L, argument)) {
        const word = lua.checkBytes(L, argument).latin1();
        if (!words.includes(word)) lua.refuseArgument(L, argument, `invalid option '${word}'`);
        options[name] = word as JsonOptions[typeof name];
      }
      if (options[name] === 'null') lua.pushName(L, 'null');
      else c.lua_pushboolean(L, Number(options[name] === 'on'));
    };
  const setting =
    (...accessors: OptionAccessor[]): HostFunction =>
    (L) => {
      if (c.lua_gettop(L) > accessors.length)
        lua.refuseArgument(L, accessors.length + 1, 'found too many arguments');
      c.lua_settop(L, accessors.length);
      for (const [index, access] of accessors.entries()) access(L, index + 1);
      return accessors.length;
    };

  return {
    encode: (L): number => {
      checkOneArgument(L);
      new JsonEncoder(lua, L, options, output.begin(L)).encode(0);
      output.push();
      return 1;
    },
    decode: (L): number => {
      checkOneArgument(L);
      new JsonDecoder(lua, L, options, output).decode();
      return 1;
    },
    encode_sparse_array: setting(
      choice('convertSparse'),
      integer('sparseRatio', 0),
      integer('sparseSafe', 0),
    ),
    encode_max_depth: setting(integer('encodeMaxDepth', 1)),
    decode_max_depth: setting(integer('decodeMaxDepth', 1)),
    encode_number_precision: setting(integer('precision', 1, 14)),
    encode_keep_buffer: setting(choice('keepBuffer')),
    encode_invalid_numbers: setting(choice('encodeInvalidNumbers', ['off', 'on', 'null'])),
    decode_invalid_numbers: setting(choice('decodeInvalidNumbers')),
    null: null,
    _NAME: 'cjson',
    _VERSION: '2.1.0',
  };
}
