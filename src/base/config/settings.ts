import type { SettingDeclaration } from './declaration.js';
import { ACCESS } from './topics/access.js';
import { CLIENTS } from './topics/clients.js';
import { CLUSTER_EMULATION } from './topics/cluster-emulation.js';
import { FIXED } from './topics/fixed.js';
import { MONITORING } from './topics/monitoring.js';
import { NETWORK } from './topics/network.js';
import { POOL } from './topics/pool.js';
import { PROCESS } from './topics/process.js';
import { RECORDS } from './topics/records.js';
import { REPLICATION } from './topics/replication.js';
import { SCRIPTS } from './topics/scripts.js';
import { STORAGE } from './topics/storage.js';
import { WARM_STARTS } from './topics/warm-starts.js';
import type { ValueType } from './value-type.js';

/** A `port` value that asks for any free port. Only a program can pass it. In a file or flag, 0 means no port. */
export const ANY_PORT = -1;

/** Every setting's declaration, by name. To add a setting, declare it in the file of its topic. */
export const SETTINGS = {
  ...NETWORK,
  ...STORAGE,
  ...ACCESS,
  ...RECORDS,
  ...REPLICATION,
  ...POOL,
  ...CLIENTS,
  ...CLUSTER_EMULATION,
  ...SCRIPTS,
  ...MONITORING,
  ...WARM_STARTS,
  ...PROCESS,
  ...FIXED,
};

export type SettingName = keyof typeof SETTINGS;

/** Parsed values. Sizes are bytes, paths are absolute, passwords and names are latin1, and '' stands for none. */
export type Settings = { [Name in SettingName]: ReturnType<(typeof SETTINGS)[Name]['type']['parse']> };

export type NamedSetting = SettingDeclaration & { readonly name: SettingName; readonly default: string };

/** The declarations as a list, for code that treats all settings alike. */
export const ALL_SETTINGS: readonly NamedSetting[] = Object.entries(SETTINGS).map(([name, setting]) => ({
  default: '',
  ...setting,
  name: name as SettingName,
}));

/** Finds a setting by its name or alias, in any letter case. */
export function findSetting(name: string): NamedSetting | undefined {
  const wanted = name.toLowerCase();
  return ALL_SETTINGS.find((setting) => setting.name === wanted || setting.alias === wanted);
}

export function assignSetting(settings: Settings, setting: NamedSetting, text: string, folder: string): void {
  const type: ValueType<unknown> = setting.type;
  Object.assign(settings, { [setting.name]: type.parse(text, folder, settings[setting.name]) });
}

export function defaultSettings(): Settings {
  const folder = process.cwd();
  const entries = ALL_SETTINGS.map(({ name, type, default: text }) => [name, type.parse(text, folder)]);
  return Object.fromEntries(entries) as Settings;
}
