/*
 * `CONFIG REWRITE`: edits the settings file so that a start from it gives the settings that the server has now.
 *
 * The file belongs to the user, so as little as possible is changed. The file is read as a start would read it, and only
 * the settings that come out differently are written. So comments, order, units and relative paths all stay. The new
 * text is loaded again before it is saved, which means that a rewrite never leaves a file that the server cannot use.
 */
import type { Files } from '../platform/files.js';
import { replaceFileSync } from '../platform/replace-file.js';
import { ConfDraft } from './conf-draft.js';
import { MAX_FILE_MB, readConfFile } from './conf-file.js';
import type { Directive } from './directive.js';
import { applyUnchecked, type SettingsSource, withIncludes } from './load.js';
import { MB } from './number-types.js';
import { SettingError } from './setting-error.js';
import { ALL_SETTINGS, findSetting, type NamedSetting, type SettingName, type Settings } from './settings.js';

const READABLE_BY_ALL = 0o004;

/** Edits the `user` lines, which only a higher layer understands. `flags` are the server's, and cannot be edited. */
export type UserEditor = (draft: ConfDraft, flags: readonly Directive[]) => void;

/** What the user should be warned of. */
export interface RewriteWarnings {
  /** The settings that the same command line would start with differently, because a flag overrides the file. */
  readonly overriddenByFlags: readonly SettingName[];
  /** The secret settings in the file, if every user of the machine can read it. */
  readonly exposedSecrets: readonly SettingName[];
}

/** Throws a `SettingError` or an error of the system. The file then has either its old content or all of the new. */
export function rewriteConfFile(
  source: SettingsSource,
  settings: Readonly<Settings>,
  editUsers: UserEditor,
  files: Files,
): RewriteWarnings {
  const { file } = source;
  const stats = files.statSync(file, { throwIfNoEntry: false });
  if (stats?.isFile() === false) throw new SettingError(`${file} is not a regular file`);
  // As in Redis, a file that has been deleted is made again.
  const draft = new ConfDraft(file, stats === undefined ? '' : readConfFile(file, files), files);
  const flags = [...withIncludes(source.flags, files)];
  for (const setting of differences(applyUnchecked(draft.directives), settings))
    writeSetting(draft, setting, settings[setting.name]);
  editUsers(draft, flags);

  const text = draft.toString();
  if (text.length > MAX_FILE_MB * MB) throw new SettingError(`${file} would be larger than ${MAX_FILE_MB}mb`);
  const { directives } = new ConfDraft(file, text, files);
  const lost = differences(applyUnchecked(directives), settings).at(0);
  if (lost !== undefined) throw new SettingError(`the value of ${lost.name} cannot be written in a file`);
  const atNextStart = applyUnchecked([...directives, ...flags]);
  replaceFileSync(file, Buffer.from(text, 'latin1'), files);

  const isExposed = ({ name, secret }: NamedSetting): boolean =>
    secret === true &&
    settings[name] !== '' &&
    directivesFor(name, directives).some((each) => draft.has(each));
  const isPublic = stats !== undefined && (stats.mode & READABLE_BY_ALL) !== 0;
  return {
    overriddenByFlags: differences(atNextStart, settings).map(({ name }) => name),
    exposedSecrets: isPublic ? ALL_SETTINGS.filter(isExposed).map(({ name }) => name) : [],
  };
}

/** The directives that give a setting, by its name or its alias. */
export function directivesFor(name: SettingName, directives: readonly Directive[]): Directive[] {
  return directives.filter((directive) => findSetting(directive.name)?.name === name);
}

function differences(one: Readonly<Settings>, other: Readonly<Settings>): NamedSetting[] {
  return ALL_SETTINGS.filter(({ name, type }) => type.format(one[name]) !== type.format(other[name]));
}

/** The last line for a setting wins, so that one is replaced. Earlier lines are removed: they may hold an old password. */
function writeSetting(draft: ConfDraft, setting: NamedSetting, value: unknown): void {
  const { name, type } = setting;
  const text = type.formatForFile?.(value) ?? type.format(value);
  const directives = directivesFor(name, draft.directives);
  const own = directives.filter((directive) => draft.has(directive));
  for (const directive of own) draft.remove(directive);
  // As in Redis, a setting that has been cleared needs no line, unless an included file would then set it.
  if (text === '' && setting.default === '' && own.length === directives.length) return;

  const words = [name, ...(type.isList === true ? text.split(' ') : [text])];
  const last = directives.at(-1);
  if (last !== undefined && draft.has(last)) draft.replace(last, words);
  else draft.append(words);
}
