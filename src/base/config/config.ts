import { findConflict, type Objection } from './conflicts.js';
import type { SettingsSource } from './load.js';
import { SettingError, withErrorPrefix } from './setting-error.js';
import { ALL_SETTINGS, assignSetting, findSetting, type NamedSetting, type Settings } from './settings.js';

/** Checks the settings as they would be after a change, and returns an objection or null. */
type SettingsCheck = (next: Readonly<Settings>) => Objection | null;

const MAX_ECHOED_NAME_BYTES = 128;

/** The settings of a running server. All text that goes in or out is latin1, one character for each byte. */
export class Config {
  /** This object is updated in place and never replaced, so the hot path can keep a reference and read its fields. */
  readonly values: Readonly<Settings>;
  private readonly checks: SettingsCheck[] = [findConflict];
  private readonly listeners: (() => void)[] = [];

  /** `source` is null if the server was started without a settings file. */
  constructor(
    settings: Settings,
    readonly source: SettingsSource | null = null,
  ) {
    this.values = { ...settings };
  }

  /** What `CONFIG GET *` shows. */
  entries(): [name: string, text: string][] {
    return ALL_SETTINGS.filter(({ secret }) => !secret).flatMap(({ name, alias, type }) =>
      (alias === undefined ? [name] : [name, alias]).map((each): [string, string] => [
        each,
        type.format(this.values[name]),
      ]),
    );
  }

  /** Applies all the pairs, or none if any is invalid. Throws the same errors as `preview`. */
  set(pairs: [name: string, text: string][]): void {
    this.change(this.preview(pairs));
  }

  /** Applies values without validating them. For the server's own use. */
  change(values: Partial<Settings>): void {
    Object.assign(this.values, values);
    for (const listener of this.listeners) listener();
  }

  /** Returns the settings as `set` would leave them. Throws a `SettingError` with the message that Redis would give. */
  preview(pairs: [name: string, text: string][]): Settings {
    const next = { ...this.values };
    for (const [setting, text] of findChanges(pairs, this.values)) {
      withErrorPrefix(failurePrefix(setting.name), () => {
        assignSetting(next, setting, text, process.cwd());
      });
    }
    for (const check of this.checks) {
      const objection = check(next);
      if (objection !== null) throw new SettingError(failurePrefix(objection.name) + objection.reason);
    }
    return next;
  }

  /** Calls `listener` after each change. */
  onChange(listener: () => void): void {
    this.listeners.push(listener);
  }

  /** Lets another layer reject a change before any of it is applied. */
  addCheck(check: SettingsCheck): void {
    this.checks.push(check);
  }
}

/** Checks all the names first, because Redis reports a bad name before it looks at any value. */
function findChanges(
  pairs: [name: string, text: string][],
  current: Readonly<Settings>,
): Map<NamedSetting, string> {
  const changes = new Map<NamedSetting, string>();
  for (const [fullName, text] of pairs) {
    const name = fullName.slice(0, MAX_ECHOED_NAME_BYTES);
    const setting = findSetting(name);
    if (setting === undefined) {
      throw new SettingError(`Unknown option or number of arguments for CONFIG SET - '${name}'`);
    }
    // Any setting may be given the value that it has, so that the output of `CONFIG GET *` can be sent back.
    if (!setting.changeable && !setting.secret && text === setting.type.format(current[setting.name]))
      continue;
    if (!setting.changeable) throw new SettingError(`${failurePrefix(name)}can't set immutable config`);
    if (changes.has(setting)) throw new SettingError(`${failurePrefix(name)}duplicate parameter`);
    changes.set(setting, text);
  }
  return changes;
}

function failurePrefix(name: string): string {
  return `CONFIG SET failed (possibly related to argument '${name}') - `;
}
