import { EMPTY_SPAN, type Span } from '../../base/index.js';
import { DEFAULT_TABLE, Key, type Tables } from '../../storage/index.js';
import { READ } from './key-use.js';
import type { Profile } from './profile.js';

/**
 * An ACL user. The object lives as long as the name exists, so a change reaches every connection signed in as the user.
 */
export class User {
  /** False if no command could be denied. The hot path checks only this flag. */
  isRestricted = true;
  readsAllKeys = false;
  private current!: Profile;

  constructor(
    readonly name: string,
    profile: Profile,
  ) {
    this.profile = profile;
  }

  get profile(): Profile {
    return this.current;
  }

  set profile(profile: Profile) {
    const { selectors } = (this.current = profile);
    this.isRestricted = !selectors.some(
      ({ commands, keys, channels }) => commands.isAll && keys.isAll && channels.isAll,
    );
    this.readsAllKeys = selectors.some(({ keys }) => keys.cover(EMPTY_SPAN, READ));
  }

  /** Whether anyone may sign in as this user without a password. */
  get isOpen(): boolean {
    return this.current.isEnabled && this.current.takesAnyPassword;
  }

  get flags(): string[] {
    const { isEnabled, takesAnyPassword, sanitizing } = this.current;
    return [isEnabled ? 'on' : 'off', takesAnyPassword ? 'nopass' : '', sanitizing].filter(Boolean);
  }

  /** The user's definition, as a line of an ACL file. */
  toString(): string {
    const [root, ...others] = this.current.selectors.map(String);
    const hashes = this.current.passwordHashes.map((hash) => `#${hash}`);
    return ['user', this.name, ...this.flags, ...hashes, root, ...others.map((text) => `(${text})`)].join(
      ' ',
    );
  }

  /** Commands that list keys must omit those that fail this test. A string key is Latin-1, a character per byte. */
  mayRead(key: Span | string): boolean {
    if (this.readsAllKeys) return true;
    const name = typeof key === 'string' ? Key.named(key) : key;
    return this.current.selectors.some(({ keys }) => keys.allow(name, READ));
  }

  mayListenTo({ kind, name }: { kind: string; name: string }): boolean {
    return this.current.selectors.some(({ channels }) =>
      kind === 'pattern' ? channels.allowGlob(name) : channels.allow(Key.named(name), READ),
    );
  }

  /** Whether the user may read every possible key of the table. Commands that list tables must omit those that fail. */
  mayReadTable(tables: Tables, name: string): boolean {
    if (this.readsAllKeys) return true;
    const prefix = prefixOfTable(tables, name);
    return this.current.selectors.some(({ keys }) => keys.cover(prefix, READ));
  }
}

/** The prefix of all keys of a table. The table need not exist. */
export function prefixOfTable(tables: Tables, name: string): Span {
  return Key.named(tables.named(name)?.rules?.prefix ?? (name === DEFAULT_TABLE ? '' : `${name}:`));
}
