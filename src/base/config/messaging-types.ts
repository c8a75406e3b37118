/* The values of `notify-keyspace-events` and `client-output-buffer-limit`, which are written as in Redis. */
import { bytes, integer, MAX_INT32 } from './number-types.js';
import { SettingError } from './setting-error.js';
import type { ValueType } from './value-type.js';

/** The classes of keyspace events that the letter `A` stands for. */
const COMMON_CLASSES = {
  g: 'generic',
  $: 'string',
  l: 'list',
  s: 'set',
  h: 'hash',
  z: 'zset',
  x: 'expired',
  e: 'evicted',
  t: 'stream',
  d: 'module',
} as const;
/** In the order in which Redis shows them. `K` and `E` choose the channels, and the others choose the events. */
const LETTERS = { ...COMMON_CLASSES, n: 'new', K: 'keyspace', E: 'keyevent', m: 'keymiss' } as const;
const COMMON_LETTERS = Object.keys(COMMON_CLASSES).join('');

type NotifyFlag = (typeof LETTERS)[keyof typeof LETTERS];
export type EventClass = Exclude<NotifyFlag, 'keyspace' | 'keyevent'>;

export const notifyFlags: ValueType<ReadonlySet<NotifyFlag>> = {
  syntax: 'letters of AKEg$lshzxetmdn, or ""',
  parse(text) {
    if (/[^AKEg$lshzxetmdn]/.test(text))
      throw new SettingError("Invalid event class character. Use 'Ag$lshzxeKEtmdn'.");
    const letters = text.replaceAll('A', COMMON_LETTERS);
    return new Set(
      Object.entries(LETTERS).flatMap(([letter, flag]) => (letters.includes(letter) ? [flag] : [])),
    );
  },
  format: (flags) =>
    Object.entries(LETTERS)
      .flatMap(([letter, flag]) => (flags.has(flag) ? [letter] : []))
      .join('')
      .replace(COMMON_LETTERS, 'A'),
};

/** A client is closed past `hardBytes`, or after more than `softSeconds` past `softBytes`. A size of 0 is no limit. */
export interface BufferLimit {
  readonly hardBytes: number;
  readonly softBytes: number;
  readonly softSeconds: number;
}

const CLIENT_CLASSES = ['normal', 'slave', 'pubsub'] as const;
type BufferLimits = Record<(typeof CLIENT_CLASSES)[number], BufferLimit>;

/** A class that the text leaves out keeps its limit. */
export const bufferLimits: ValueType<BufferLimits> = {
  syntax: 'a class, two sizes and seconds; repeat for more classes',
  isList: true,
  parse(text, folder, previous) {
    const words = text.toLowerCase().split(' ').filter(Boolean);
    if (words.length === 0 || words.length % 4 !== 0)
      throw new SettingError('Wrong number of arguments in buffer limit configuration.');
    const limits = { ...previous } as BufferLimits;
    for (let at = 0; at < words.length; at += 4) {
      const [given, hard, soft, seconds] = words.slice(at, at + 4);
      const name = CLIENT_CLASSES.find((each) => each === (given === 'replica' ? 'slave' : given));
      if (name === undefined)
        throw new SettingError('Invalid client class specified in buffer limit configuration.');
      try {
        const [hardBytes, softBytes] = [hard, soft].map((size) => bytes(0).parse(size, folder));
        limits[name] = { hardBytes, softBytes, softSeconds: integer(0, MAX_INT32).parse(seconds, folder) };
      } catch (error) {
        if (!(error instanceof SettingError)) throw error;
        throw new SettingError('Error in hard, soft or soft_seconds setting in buffer limit configuration.');
      }
    }
    return limits;
  },
  format: (limits) =>
    CLIENT_CLASSES.map((name) => {
      const { hardBytes, softBytes, softSeconds } = limits[name];
      return `${name} ${hardBytes} ${softBytes} ${softSeconds}`;
    }).join(' '),
};
