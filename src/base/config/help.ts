import { ALL_SETTINGS } from './settings.js';

const INDENT = '      ';
/** Matches up to 74 characters, ending at the end of a word. With the indent, that fills an 80-column terminal. */
const LINE = /\S.{0,73}(?= |$)/g;

/** The part of `--help` that lists the settings. It has no final newline. */
export function settingsHelp(): string {
  return ALL_SETTINGS.flatMap((setting) => [
    `  --${setting.name} <${setting.type.syntax}>  (default ${setting.default || '""'})`,
    ...Array.from(setting.doc.replaceAll('`', '').matchAll(LINE), ([line]) => INDENT + line),
  ]).join('\n');
}
