import { ACCESS } from './rows/access.js';
import { CLIENTS } from './rows/clients.js';
import { FIXED } from './rows/fixed.js';
import { MONITORING } from './rows/monitoring.js';
import { NETWORK } from './rows/network.js';
import { POOL } from './rows/pool.js';
import { PROCESS } from './rows/process.js';
import { RECORDS } from './rows/records.js';
import type { Setting } from './rows/row.js';
import { STORAGE } from './rows/storage.js';
import { WARM_STARTS } from './rows/warm-starts.js';

/** A `port` value that asks for any free port. Only a program can pass it. In a file or flag, 0 means no port. */
export const ANY_PORT = -1;

/** The one definition of every setting. Files, flags, `CONFIG`, the help and the reference all use this table. */
export const SETTINGS = {
  ...NETWORK,
  ...STORAGE,
  ...ACCESS,
  ...RECORDS,
  ...POOL,
  ...CLIENTS,
  ...MONITORING,
  ...WARM_STARTS,
  ...PROCESS,
  ...FIXED,
};

export type SettingName = keyof typeof SETTINGS;

/** Parsed values. Sizes are bytes, paths are absolute, passwords and names are latin1, and '' stands for none. */
export type Settings = { [Name in SettingName]: ReturnType<(typeof SETTINGS)[Name]['type']['parse']> };

export type NamedSetting = Setting & { readonly name: SettingName };

/** The table's rows in order, for code that treats them all alike. */
export const ALL_SETTINGS: readonly NamedSetting[] = Object.entries(SETTINGS).map(([name, setting]) => ({
  ...setting,
  name: name as SettingName,
}));

/** Finds a setting by its name in any letter case. */
export function findSetting(name: string): NamedSetting | undefined {
  const wanted = name.toLowerCase();
  return ALL_SETTINGS.find((setting) => setting.name === wanted);
}

export function assignSetting(settings: Settings, setting: NamedSetting, text: string, folder: string): void {
  Object.assign(settings, { [setting.name]: setting.type.parse(text, folder) });
}

export function defaultSettings(): Settings {
  const entries = ALL_SETTINGS.map((row) => [row.name, row.type.parse(row.default, process.cwd())]);
  return Object.fromEntries(entries) as Settings;
}
