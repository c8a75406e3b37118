import { resolve } from 'node:path';
import { parseConfFile, readConfFile } from './conf-file.js';
import { findConflict } from './conflicts.js';
import { type Directive, leadingName } from './directive.js';
import { parseFlags } from './flags.js';
import { SettingError, withErrorPrefix } from './setting-error.js';
import { assignSetting, defaultSettings, findSetting, type Settings } from './settings.js';
import { path } from './text-types.js';

export const MAX_INCLUDE_DEPTH = 8;
export const MAX_INCLUDES = 100;

/** Reads `[FILE.conf] [--setting value]...`. Throws a `SettingError` that says where the error is and why. */
export function loadSettings(argv: string[]): Settings {
  return applyDirectives(directivesOf(argv));
}

function* directivesOf(argv: string[]): Generator<Directive> {
  const hasFile = argv.length > 0 && !argv[0].startsWith('-');
  if (hasFile) {
    const file = resolve(argv[0]);
    yield* parseConfFile(readConfFile(file), file);
  }
  yield* parseFlags(argv.slice(hasFile ? 1 : 0));
}

/** Starts from the defaults, and applies each directive in turn. */
export function applyDirectives(directives: Iterable<Directive>): Settings {
  const loader = new Loader();
  loader.apply(directives, 0);
  const conflict = findConflict(loader.settings);
  if (conflict !== null) throw new SettingError(conflict.reason);
  return loader.settings;
}

class Loader {
  readonly settings = defaultSettings();
  private includes = 0;

  apply(directives: Iterable<Directive>, depth: number): void {
    for (const directive of directives) {
      const prefix = `${directive.place}: `;
      if (directive.name.toLowerCase() === 'include') {
        const included = withErrorPrefix(prefix, () => this.include(directive, depth));
        this.apply(included, depth + 1);
      } else if (directive.name.toLowerCase() === 'user') {
        this.settings.user = [...this.settings.user, directive];
      } else {
        withErrorPrefix(prefix, () => {
          this.assign(directive);
        });
      }
    }
  }

  private include(directive: Directive, depth: number): Iterable<Directive> {
    if (depth === MAX_INCLUDE_DEPTH) {
      throw new SettingError(
        `includes nest more than ${MAX_INCLUDE_DEPTH} deep; does a file include itself?`,
      );
    }
    if (++this.includes > MAX_INCLUDES)
      throw new SettingError(`more than ${MAX_INCLUDES} files are included`);
    const file = path.parse(valueText(directive, false), directive.folder);
    return parseConfFile(readConfFile(file), file);
  }

  private assign(directive: Directive): void {
    const setting = findSetting(directive.name);
    if (setting === undefined) throw new SettingError(whyUnknown(directive.name));
    const text = valueText(directive, setting.type.isList ?? false);
    withErrorPrefix(`bad value for ${setting.name} (${setting.type.syntax}): `, () => {
      assignSetting(this.settings, setting, text, directive.folder);
    });
  }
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
