import { ALL_SETTINGS } from './settings.js';

const INDENT = '      ';
/** Up to 74 characters that end at a word's end, which with the indent fill an 80-column terminal. */
const LINE = /\S.{0,73}(?= |$)/g;

/** The part of `--help` that lists the settings. It has no final newline. */
export function settingsHelp(): string {
  return ALL_SETTINGS.flatMap((setting) => [
    `  --${setting.name} <${setting.type.syntax}>  (default ${setting.default || '""'})`,
    ...Array.from(setting.doc.replaceAll('`', '').matchAll(LINE), ([line]) => INDENT + line),
  ]).join('\n');
}
