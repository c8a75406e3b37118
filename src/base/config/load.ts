import { resolve } from 'node:path';
import type { Files } from '../platform/files.js';
import { SYSTEM } from '../platform/platform.js';
import { parseConfFile, readConfFile } from './conf-file.js';
import { findConflict } from './conflicts.js';
import { type Directive, leadingName } from './directive.js';
import { parseFlags } from './flags.js';
import { SettingError, withErrorPrefix } from './setting-error.js';
import { assignSetting, defaultSettings, findSetting, type Settings } from './settings.js';
import { path } from './text-types.js';

export const MAX_INCLUDE_DEPTH = 8;
export const MAX_INCLUDES = 100;
const MAX_REPORTED_FAULTS = 100;

/**
 * Reads `[FILE.conf] [--setting value]...`. Throws a `SettingError` that has one line for each fault. The line gives the
 * fault's place and its cause.
 */
export function loadSettings(argv: string[], files: Files = SYSTEM.files): Settings {
  return applyDirectives(directivesOf(argv, files), files);
}

/** The file that a server was started from, and the flags that override it. */
export interface SettingsSource {
  readonly file: string;
  readonly flags: readonly Directive[];
}

/** Null if the command line names no file. */
export function sourceOf(argv: string[]): SettingsSource | null {
  return namesFile(argv) ? { file: resolve(argv[0]), flags: parseFlags(argv.slice(1)) } : null;
}

function namesFile(argv: string[]): boolean {
  return argv.length > 0 && !argv[0].startsWith('-');
}

function* directivesOf(argv: string[], files: Files): Generator<Directive> {
  const hasFile = namesFile(argv);
  if (hasFile) yield* directivesIn(resolve(argv[0]), files);
  yield* parseFlags(argv.slice(hasFile ? 1 : 0));
}

function directivesIn(file: string, files: Files): Iterable<Directive> {
  return parseConfFile(readConfFile(file, files), file);
}

/** Starts from the defaults, and applies each directive in turn. `files` reads the files that `include` names. */
export function applyDirectives(directives: Iterable<Directive>, files: Files = SYSTEM.files): Settings {
  const settings = applyUnchecked(withIncludes(directives, files));
  const conflict = findConflict(settings);
  if (conflict !== null) throw new SettingError(conflict.reason);
  return settings;
}

/** Like `applyDirectives`, for directives that have no `include`. It does not check that the settings can be combined. */
export function applyUnchecked(directives: Iterable<Directive>): Settings {
  const settings = defaultSettings();
  // A file that was written for Redis has dozens of lines to mend, so one attempt reports them all.
  const faults: string[] = [];
  collectFault(faults, '', () => {
    for (const directive of directives) {
      if (faults.length === MAX_REPORTED_FAULTS)
        throw new SettingError('the remaining lines were not checked');
      collectFault(faults, `${directive.place}: `, () => {
        apply(settings, directive);
      });
    }
  });
  if (faults.length > 0) throw new SettingError(faults.join('\n'));
  return settings;
}

/** Runs `work`, and adds the message of any `SettingError` to `faults`, after `prefix`. */
function collectFault(faults: string[], prefix: string, work: () => void): void {
  try {
    work();
  } catch (error) {
    if (!(error instanceof SettingError)) throw error;
    faults.push(prefix + error.message);
  }
}

/** Replaces each `include` with the directives of its file. `total` counts the files included at every depth. */
export function* withIncludes(
  directives: Iterable<Directive>,
  files: Files,
  depth = 0,
  total = { files: 0 },
): Generator<Directive> {
  for (const directive of directives) {
    if (directive.name.toLowerCase() !== 'include') {
      yield directive;
      continue;
    }
    const included = withErrorPrefix(`${directive.place}: `, () => {
      if (depth === MAX_INCLUDE_DEPTH)
        throw new SettingError(`includes nest more than ${depth} deep; does a file include itself?`);
      if (++total.files > MAX_INCLUDES)
        throw new SettingError(`more than ${MAX_INCLUDES} files are included`);
      return directivesIn(path.parse(valueText(directive, false), directive.folder), files);
    });
    yield* withIncludes(included, files, depth + 1, total);
  }
}

function apply(settings: Settings, directive: Directive): void {
  const setting = findSetting(directive.name);
  if (setting === undefined) throw new SettingError(whyUnknown(directive.name));
  if (setting.name === 'user') {
    settings.user = [...settings.user, directive];
    return;
  }
  const text = valueText(directive, setting.type.isList ?? false);
  withErrorPrefix(`bad value for ${setting.name} (${setting.type.syntax}): `, () => {
    assignSetting(settings, setting, text, directive.folder);
  });
}

function valueText({ name, values }: Directive, isList: boolean): string {
  if (values.length === 0) throw new SettingError(`${name} needs a value`);
  if (values.slice(1).some((word) => word.startsWith('#'))) {
    throw new SettingError(`a comment needs a line of its own, but one follows the value of ${name}`);
  }
  if (values.length > 1 && !isList) {
    throw new SettingError(`${name} takes one value; put quotes around a value that has spaces`);
  }
  return values.join(' ');
}

function whyUnknown(word: string): string {
  const name = leadingName(word);
  if (name === '') return "expected a setting's name; look for a stray or invisible character";
  if (findSetting(name) === undefined) return `unknown setting '${name}'`;
  return `${name} must be followed by a plain space and then its value`;
}
