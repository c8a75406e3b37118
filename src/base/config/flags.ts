import { toByteText } from '../text/byte-text.js';
import { type Directive, leadingName, toWords } from './directive.js';
import { SettingError } from './setting-error.js';

/** Parses `[--setting value...]...` as redis-server does. Like it, this accepts `"--setting value"` as one argument. */
export function parseFlags(argv: string[]): Directive[] {
  const flags: Directive[] = [];
  for (const argument of argv) {
    const current = flags.at(-1);
    if (argument.startsWith('--') && !awaitsValue(current)) {
      const place = `--${leadingName(argument.slice(2))}`;
      const [name = '', ...values] = toWords(argumentBytes(argument.slice(2), place), place);
      flags.push({ name, values, place, folder: process.cwd() });
    } else if (current === undefined) {
      throw new SettingError('unexpected argument: the form is [FILE.conf] [--setting value]...');
    } else {
      current.values.push(argumentBytes(argument, current.place));
    }
  }
  return flags.map((flag) => (isSave(flag) && flag.values.length === 0 ? { ...flag, values: [''] } : flag));
}

/** A flag's first value may itself begin with `--`, as a password might. */
function awaitsValue(flag: Directive | undefined): boolean {
  return flag?.values.length === 0 && !isSave(flag);
}

/** Scripts written for Redis pass a bare `--save` to mean `--save ""`. */
function isSave(flag: Directive): boolean {
  return flag.name.toLowerCase() === 'save';
}

/** Rejects an argument that was not UTF-8. Node has already replaced its bad bytes, so the value would be wrong. */
function argumentBytes(argument: string, place: string): string {
  if (!argument.includes('\ufffd')) return toByteText(argument);
  throw new SettingError(`${place}: a flag must be UTF-8 text; a file can give other bytes as "\\xHH"`);
}
