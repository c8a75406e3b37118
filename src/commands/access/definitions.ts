/* Users as the settings and the `aclfile` define them. */
import {
  type Directive,
  type Files,
  MAX_USER_NAME_BYTES,
  readConfFile,
  SettingError,
  type Settings,
} from '../../base/index.js';
import type { CommandTable } from '../command-table.js';
import { initialProfile, NEW_PROFILE, type Profile, type RuleContext, withRules } from './profile.js';
import { checkRoom, hasSpaces, RuleError } from './rule-error.js';

export const DEFAULT_USER = 'default';
const MAX_USERS = 10_000;
const OPEN_RULES = ['on', 'nopass', '~*', '&*', '+@all'];

type UserLine = Pick<Directive, 'name' | 'values' | 'place'>;

/**
 * The users by name, including the default user. Throws a `SettingError` that says where a definition is bad and why.
 */
export function definedUsers(
  settings: Readonly<Settings>,
  known: CommandTable,
  files: Files,
): Map<string, Profile> {
  const { user, aclfile, requirepass } = settings;
  const context = { known, settings };
  const lines = aclfile === '' ? user : aclFileLines(readConfFile(aclfile, files), aclfile);
  const profiles = profilesOf(lines, context);
  const profile = profiles.get(DEFAULT_USER) ?? withRules(NEW_PROFILE, OPEN_RULES, context);
  // `requirepass` applies even if the default user is defined. Redis would ignore it, which could leave the server
  // open.
  const passwordRules = requirepass === '' ? [] : [`>${requirepass}`];
  return profiles.set(DEFAULT_USER, withRules(profile, passwordRules, context));
}

/**
 * Splits an ACL file into lines of words. As in Redis, and unlike in a settings file, quotes have no special meaning.
 */
export function aclFileLines(text: string, file: string): UserLine[] {
  return text.split('\n').flatMap((line, index) => {
    const [name = '#', ...values] = line.split(/[ \t\r]+/).filter(Boolean);
    return name.startsWith('#') ? [] : [{ name, values, place: `${file}, line ${index + 1}` }];
  });
}

export function profilesOf(lines: readonly UserLine[], context: RuleContext): Map<string, Profile> {
  const profiles = new Map<string, Profile>();
  for (const { name: keyword, values, place } of lines) {
    const [name = '', ...rules] = values;
    try {
      if (keyword.toLowerCase() !== 'user' || name === '')
        throw new RuleError('expected the word user, and then a name');
      if (profiles.has(name)) throw new RuleError('Duplicate user found. A user can only be defined once');
      checkNewUser(name, profiles.size);
      profiles.set(name, withRules(initialProfile(context), rules, context));
    } catch (error) {
      throw error instanceof RuleError ? new SettingError(`${place}: ${faultOf(error)}`) : error;
    }
  }
  return profiles;
}

export function checkNewUser(name: string, userCount: number): void {
  if (hasSpaces(name)) throw new RuleError("Usernames can't contain spaces or null characters");
  if (name === '' || name.length > MAX_USER_NAME_BYTES)
    throw new RuleError(`A username must have from 1 to ${MAX_USER_NAME_BYTES} bytes`);
  checkRoom(userCount, 'users', MAX_USERS);
}

/** Quotes only rules about commands. Any other rule may be a mistyped password, so only its position is given. */
function faultOf({ rule, message }: RuleError): string {
  if (rule === null) return message;
  return `rule ${/^[+-][\w@|.-]{1,64}$/.test(rule.text) ? `'${rule.text}'` : rule.position}: ${message}`;
}
