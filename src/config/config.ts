import { findConflict, type Objection } from './conflicts.js';
import { SettingError, withErrorPrefix } from './setting-error.js';
import { ALL_SETTINGS, assignSetting, findSetting, type NamedSetting, type Settings } from './settings.js';

/** Looks at the settings as they would be after a change, and returns an objection or null. */
type SettingsCheck = (next: Readonly<Settings>) => Objection | null;

const MAX_ECHOED_NAME_BYTES = 128;

/** The settings of a running server. All text that goes in or out is latin1, one character for each byte. */
export class Config {
  /** One object for the server's life, changed in place, so that the hot path can keep it and read its fields. */
  readonly values: Readonly<Settings>;
  private readonly checks: SettingsCheck[] = [findConflict];
  private readonly listeners: (() => void)[] = [];

  constructor(settings: Settings) {
    this.values = { ...settings };
  }

  /** What `CONFIG GET *` shows. */
  entries(): [name: string, text: string][] {
    return ALL_SETTINGS.filter(({ secret }) => !secret).map(({ name, type }) => [
      name,
      type.format(this.values[name]),
    ]);
  }

  /** Applies every pair or none. Throws as `preview` does. */
  set(pairs: [name: string, text: string][]): void {
    this.change(this.preview(pairs));
  }

  /** For the server's own use: nothing is checked. */
  change(values: Partial<Settings>): void {
    Object.assign(this.values, values);
    for (const listener of this.listeners) listener();
  }

  /** The settings as `set` would leave them. Throws a `SettingError` with Redis's text for the fault. */
  preview(pairs: [name: string, text: string][]): Settings {
    const next = { ...this.values };
    for (const [setting, text] of findChanges(pairs)) {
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

  /** Calls `listener` after each `set` that succeeds. */
  onChange(listener: () => void): void {
    this.listeners.push(listener);
  }

  /** Lets a layer refuse a change before any of it is applied. */
  addCheck(check: SettingsCheck): void {
    this.checks.push(check);
  }
}

/** Redis reports a fault in any name before it looks at a value. */
function findChanges(pairs: [name: string, text: string][]): Map<NamedSetting, string> {
  const changes = new Map<NamedSetting, string>();
  for (const [fullName, text] of pairs) {
    const name = fullName.slice(0, MAX_ECHOED_NAME_BYTES);
    const setting = findSetting(name);
    if (setting === undefined) {
      throw new SettingError(`Unknown option or number of arguments for CONFIG SET - '${name}'`);
    }
    if (!setting.changeable) throw new SettingError(`${failurePrefix(name)}can't set immutable config`);
    if (changes.has(setting)) throw new SettingError(`${failurePrefix(name)}duplicate parameter`);
    changes.set(setting, text);
  }
  return changes;
}

function failurePrefix(name: string): string {
  return `CONFIG SET failed (possibly related to argument '${name}') - `;
}
