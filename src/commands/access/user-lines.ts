/* The users' part of `CONFIG REWRITE`. With an `aclfile`, users are left to `ACL SAVE`. */
import {
  type ConfDraft,
  type Directive,
  directivesFor,
  SettingError,
  shown,
  type UserEditor,
} from '../../base/index.js';
import type { Host } from '../host.js';
import { DEFAULT_USER, definedUsers, profilesOf } from './definitions.js';
import { hashOf, type Profile } from './profile.js';
import { User } from './user.js';

type UsersHost = Pick<Host, 'config' | 'users' | 'commands' | 'platform'>;

/**
 * The `requirepass` to write. A start adds that password to the default user, so it must be left out if `ACL SETUSER`
 * has since taken it away. Otherwise a restart would bring a retired password back.
 */
export function requirepassToSave({ config, users }: UsersHost): string {
  const { requirepass, aclfile } = config.values;
  const isInUse = users.default.profile.passwordHashes.includes(hashOfText(requirepass));
  return isInUse || aclfile !== '' ? requirepass : '';
}

/** Writes the users that differ from their definitions, with their passwords as hashes. */
export function userEditor(host: UsersHost): UserEditor {
  return (draft, flags) => {
    if (host.config.values.aclfile !== '') return;
    const lines = directivesFor('user', [...draft.directives, ...flags]);
    const settings = { ...host.config.values, requirepass: requirepassToSave(host), user: lines };
    const defined = definedUsers(settings, host.commands, host.platform.files);
    const lineOf = new Map(lines.map((line) => [line.values[0], line]));

    for (const [name, line] of lineOf)
      if (host.users.named(name) === undefined) draft.remove(editable(draft, line));
    for (const user of host.users.all()) {
      const profile = defined.get(user.name);
      if (profile !== undefined && String(new User(user.name, profile)) === String(user)) continue;
      const words = String(new User(user.name, profileToSave(user, settings.requirepass))).split(' ');
      // Parsed as a start would parse it, so that the file never keeps the server from starting.
      const place = `the user ${shown(user.name)}`;
      profilesOf([{ name: words[0], values: words.slice(1), place }], { known: host.commands, settings });
      const line = lineOf.get(user.name);
      if (line === undefined) draft.append(words);
      else draft.replace(editable(draft, line), words);
    }
  };
}

/** `requirepass` has a line of its own. If its hash were written too, an edit of that line would not retire it. */
function profileToSave({ name, profile }: User, requirepass: string): Profile {
  if (name !== DEFAULT_USER || requirepass === '') return profile;
  const passwordHashes = profile.passwordHashes.filter((hash) => hash !== hashOfText(requirepass));
  return { ...profile, passwordHashes };
}

/** A user may be defined only once, so a definition elsewhere cannot be overridden by a line of this file. */
function editable(draft: ConfDraft, line: Directive): Directive {
  if (draft.has(line)) return line;
  throw new SettingError(
    `the user ${shown(line.values[0])} has changed, but is defined outside the file, at ${line.place}; move it into the file`,
  );
}

function hashOfText(password: string): string {
  return hashOf(Buffer.from(password, 'latin1'));
}
