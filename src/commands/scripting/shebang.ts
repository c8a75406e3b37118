/* The first line of a script or a library, as in `#!lua flags=no-writes` or `#!lua name=mylib`. */
import { ReplyError, splitWords } from '../../base/index.js';

/** In the order in which `FUNCTION LIST` shows them. Only the first two have an effect on a single server. */
export const SCRIPT_FLAGS = [
  'no-writes',
  'allow-oom',
  'allow-stale',
  'no-cluster',
  'allow-cross-slot-keys',
] as const;
export type ScriptFlag = (typeof SCRIPT_FLAGS)[number];

const NAME = /^\w+$/;
export const BAD_NAME =
  'Library names can only contain letters, numbers, or underscores(_) and must be at least one character long';

export function isScriptFlag(word: string): word is ScriptFlag {
  return SCRIPT_FLAGS.includes(word as ScriptFlag);
}

/** Whether a library or a function may have this name. */
export function isValidName(name: string): boolean {
  return NAME.test(name);
}

/** The code to compile. It keeps the first line's end, so that errors give the right line numbers. */
export function withoutShebang(source: string): string {
  return source.startsWith('#!') ? source.slice(source.indexOf('\n')) : source;
}

/** The flags of a script for `EVAL`, or null if it has no shebang. */
export function flagsOfScript(source: string): ScriptFlag[] | null {
  if (!source.startsWith('#!')) return null;
  if (!source.includes('\n')) throw new ReplyError('ERR Invalid script shebang');
  const words = firstLineOf(source);
  if (words === null) throw new ReplyError('ERR Invalid engine in script shebang');
  const [engine, ...options] = words;
  if (engine !== '#!lua') throw new ReplyError(`ERR Unexpected engine in script shebang: ${engine}`);
  return options.flatMap((option) => {
    if (!option.startsWith('flags=')) throw new ReplyError(`ERR Unknown lua shebang option: ${option}`);
    const list = option.slice('flags='.length);
    return (list === '' ? [] : list.split(',')).map((flag) => {
      if (!isScriptFlag(flag)) throw new ReplyError(`ERR Unexpected flag in script shebang: ${flag}`);
      return flag;
    });
  });
}

export function nameOfLibrary(source: string): string {
  if (!source.startsWith('#!')) throw new ReplyError('ERR Missing library metadata');
  const words = source.includes('\n') ? firstLineOf(source) : null;
  if (words === null) throw new ReplyError('ERR Invalid library metadata');
  let name: string | undefined;
  for (const option of words.slice(1)) {
    if (!/^name=/i.test(option)) throw new ReplyError(`ERR Invalid metadata value given: ${option}`);
    if (name !== undefined)
      throw new ReplyError('ERR Invalid metadata value, name argument was given multiple times');
    name = option.slice('name='.length);
  }
  if (name === undefined) throw new ReplyError('ERR Library name was not given');
  if (!isValidName(name)) throw new ReplyError(`ERR ${BAD_NAME}`);
  const engine = words[0].slice('#!'.length);
  if (engine.toLowerCase() !== 'lua') throw new ReplyError(`ERR Engine '${engine}' not found`);
  return name;
}

/** Null if the line's quotes are unbalanced. */
function firstLineOf(source: string): string[] | null {
  const line = Buffer.from(source.slice(0, source.indexOf('\n')), 'latin1');
  return splitWords(line)?.map((word) => word.toString('latin1')) ?? null;
}
