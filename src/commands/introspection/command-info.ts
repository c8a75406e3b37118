/*
 * The entries of `COMMAND INFO`. A cluster client reads them to find the keys of each command that it sends, and a proxy
 * to forward a command that it does not know. A key specification says where to begin to look for keys, and how to find
 * the rest from there. For a command with the flag `movablekeys`, a client may ask `COMMAND GETKEYS` instead.
 */
import { type ReplyValue, Status } from '../../base/index.js';
import { widestUseOf } from '../access/key-use.js';
import type { Command } from '../command-table.js';
import type { KeyPositions, Keyword } from '../row.js';

/** The search for a key that only parsing the whole command can find. */
const UNKNOWN: ReplyValue = { type: 'unknown', spec: {} };

/** Name, arity, flags, first key, last key, step, categories, tips, key specifications, subcommands. */
export function infoOf(command: Command): ReplyValue {
  const { arity, flags, namesKeys, keys, routedChannels } = command.row;
  const fixed = fixedKeysOf(command) ?? routedChannels;
  const areMovable = namesKeys === true || (keys?.countAt ?? keys?.keyword) !== undefined;
  return [
    command.fullName,
    arity,
    statuses(areMovable ? [...flags, 'movablekeys'] : flags),
    fixed?.first ?? 0,
    fixed?.last ?? 0,
    fixed?.step ?? 0,
    statuses(command.categories.map((category) => `@${category}`)),
    new Set(),
    new Set(keySpecsOf(command)),
    command.subcommands === null ? new Set() : command.subcommands.commands.map(infoOf),
  ];
}

/** `words` are separated by spaces, as in a `KeyUse`. */
export function keyFlagsOf(words: string): Set<ReplyValue> {
  return statuses(words.split(' '));
}

function statuses(words: readonly string[]): Set<ReplyValue> {
  return new Set(words.map((word) => new Status(word)));
}

/** The range of keys at fixed positions, if the command has any. */
function fixedKeysOf({ row: { keys } }: Command): KeyPositions | undefined {
  return keys?.last === 0 ? undefined : keys;
}

function keySpecsOf(command: Command): ReplyValue[] {
  const { keys, keyUseIn, routedChannels, optionKeys = [] } = command.row;
  const flagsAt = (index: number): string =>
    widestUseOf(command, index) + (keyUseIn === undefined ? '' : ' variable_flags');
  const specs: ReplyValue[] = [];
  const fixed = fixedKeysOf(command);
  if (fixed !== undefined) {
    const { first, last, step } = fixed;
    // A first key that is used differently from the others gets a specification of its own.
    const isUniform = first === last || flagsAt(first) === flagsAt(first + step);
    const ranges = isUniform
      ? [fixed]
      : [
          { ...fixed, last: first },
          { ...fixed, first: first + step },
        ];
    specs.push(...ranges.map((each) => fixedSpec(flagsAt(each.first), each)));
  }
  if (keys?.keyword !== undefined) {
    // A search from the end may stop at a key that is named like the word, so a client should ask `COMMAND GETKEYS`.
    const flags = flagsAt(keys.first) + (keys.keyword.searchFrom < 0 ? ' incomplete' : '');
    specs.push(spec(flags, after(keys.keyword), range(-1, 1, keys.keyword.share)));
  }
  if (keys?.countAt !== undefined) {
    const counted = { type: 'keynum', spec: { keynumidx: 0, firstkey: 1, keystep: keys.step } };
    specs.push(spec(flagsAt(keys.countAt + 1), at(keys.countAt), counted));
  }
  for (const { use, keyword } of optionKeys)
    specs.push(keyword === undefined ? spec(use, UNKNOWN, UNKNOWN) : spec(use, after(keyword), range(0, 1)));
  if (routedChannels !== undefined) specs.push(fixedSpec('not_key', routedChannels));
  return specs;
}

function spec(flags: string, beginSearch: ReplyValue, findKeys: ReplyValue): ReplyValue {
  return { flags: keyFlagsOf(flags), begin_search: beginSearch, find_keys: findKeys };
}

function fixedSpec(flags: string, { first, last, step }: KeyPositions): ReplyValue {
  return spec(flags, at(first), range(last < 0 ? last : last - first, step));
}

function at(index: number): ReplyValue {
  return { type: 'index', spec: { index } };
}

function after({ word, searchFrom }: Keyword): ReplyValue {
  return { type: 'keyword', spec: { keyword: word, startfrom: searchFrom } };
}

/** `last` counts from the first key, or from the end if it is negative. */
function range(last: number, step: number, share = 0): ReplyValue {
  return { type: 'range', spec: { lastkey: last, keystep: step, limit: share } };
}
