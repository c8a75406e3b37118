import { EMPTY_SPAN, type Span } from '../../bytes/span.js';
import { Key } from '../../store/key.js';
import { DEFAULT_TABLE, type Tables } from '../../store/tables.js';
import { READ } from './key-use.js';
import type { Profile } from './profile.js';

/** One object for as long as the name exists, so that a change reaches every connection that has signed in with it. */
export class User {
  /** False if no command could be denied, which is all that the hot path asks. */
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

  /** Whether anyone may be this user, with no password. */
  get isOpen(): boolean {
    return this.current.isEnabled && this.current.takesAnyPassword;
  }

  get flags(): string[] {
    const { isEnabled, takesAnyPassword, sanitizing } = this.current;
    return [isEnabled ? 'on' : 'off', takesAnyPassword ? 'nopass' : '', sanitizing].filter(Boolean);
  }

  /** The line that defines it. */
  toString(): string {
    const [root, ...others] = this.current.selectors.map(String);
    const hashes = this.current.passwordHashes.map((hash) => `#${hash}`);
    return ['user', this.name, ...this.flags, ...hashes, root, ...others.map((text) => `(${text})`)].join(
      ' ',
    );
  }

  /** Whatever lists keys leaves out the others. A string has one character for each byte. */
  mayRead(key: Span | string): boolean {
    if (this.readsAllKeys) return true;
    const name = typeof key === 'string' ? Key.named(key) : key;
    return this.current.selectors.some(({ keys }) => keys.allow(name, READ));
  }

  mayListenTo(channel: string): boolean {
    return this.current.selectors.some(({ channels }) => channels.allow(Key.named(channel), READ));
  }

  /** Whether it may read every key that the table could have. Whatever lists tables leaves out the others. */
  mayReadTable(tables: Tables, name: string): boolean {
    if (this.readsAllKeys) return true;
    const prefix = prefixOfTable(tables, name);
    return this.current.selectors.some(({ keys }) => keys.cover(prefix, READ));
  }
}

/** What all the keys of a table start with, whether or not it exists. */
export function prefixOfTable(tables: Tables, name: string): Span {
  return Key.named(tables.named(name)?.rules?.prefix ?? (name === DEFAULT_TABLE ? '' : `${name}:`));
}
