import { type Config, MAX_FILE_MB, MB, type Platform, Signal } from '../../base/index.js';
import { writeFileDurably } from '../../storage/index.js';
import type { CommandTable } from '../command-table.js';
import { aclFileLines, checkNewUser, DEFAULT_USER, definedUsers, profilesOf } from './definitions.js';
import { DenialLog } from './denial-log.js';
import { admits, initialProfile, NEW_PROFILE, type Profile, type RuleContext, withRules } from './profile.js';
import { User } from './user.js';

/** The server's ACL users. Names are Latin-1 strings, a character per byte. */
export class Users {
  /** Every connection starts as this user. */
  readonly default = new User(DEFAULT_USER, NEW_PROFILE);
  readonly denials: DenialLog;
  /** Fires when a user's rules have been replaced, which may be in the middle of a command. */
  readonly changed = new Signal();
  private readonly byName = new Map([[DEFAULT_USER, this.default]]);
  /** The latest write of the `aclfile`. Each save waits for the one before, so that writes never overlap. */
  private saved: Promise<unknown> = Promise.resolve();

  /** Throws a `SettingError` if a definition is bad. */
  constructor(
    private readonly config: Config,
    private readonly commands: CommandTable,
    private readonly platform: Pick<Platform, 'clock' | 'files'>,
  ) {
    const settings = config.values;
    this.denials = new DenialLog(settings, platform.clock);
    this.load();
    let { requirepass } = settings;
    config.onChange(() => {
      if (settings.requirepass === requirepass) return;
      ({ requirepass } = settings);
      this.set(DEFAULT_USER, ['resetpass', requirepass === '' ? 'nopass' : `>${requirepass}`]);
    });
  }

  named(name: string): User | undefined {
    return this.byName.get(name);
  }

  /** In the order of their names. */
  all(): User[] {
    return [...this.byName.values()].sort((a, b) => (a.name < b.name ? -1 : 1));
  }

  /** Null if there is no such user, it is off, or the password is wrong. */
  authenticate(name: string, password: Buffer): User | null {
    const user = this.byName.get(name);
    // An unknown user is checked against a disabled profile, so the password is hashed either way.
    return admits(user?.profile ?? NEW_PROFILE, password) ? (user ?? null) : null;
  }

  /** Applies rules to a user, creating the user if necessary. If it throws a `RuleError`, nothing has changed. */
  set(name: string, rules: readonly string[]): void {
    const user = this.byName.get(name);
    if (user === undefined) checkNewUser(name, this.byName.size);
    this.put(name, withRules(user?.profile ?? initialProfile(this.ruleContext), rules, this.ruleContext));
  }

  /** Removes a user and revokes all its rights. The caller must close the user's connections. */
  remove(user: User): void {
    user.profile = NEW_PROFILE;
    this.byName.delete(user.name);
  }

  /**
   * Replaces all users with those from the settings or `aclfile`. If it throws a `SettingError`, nothing has changed.
   */
  load(): void {
    const profiles = definedUsers(this.config.values, this.commands, this.platform.files);
    for (const user of this.byName.values()) if (!profiles.has(user.name)) this.remove(user);
    for (const [name, profile] of profiles) this.put(name, profile);
  }

  /** As `ACL LIST` shows them and the `aclfile` holds them. */
  lines(): string[] {
    return this.all().map(String);
  }

  /** Writes the `aclfile`. The text is parsed first, so the saved file never keeps the server from starting. */
  async save(): Promise<void> {
    const { aclfile } = this.config.values;
    const text = `${this.lines().join('\n')}\n`;
    if (text.length > MAX_FILE_MB * MB) throw new Error(`they take more than ${MAX_FILE_MB}mb`);
    profilesOf(aclFileLines(text, 'ACL LIST'), this.ruleContext);
    const write = (): Promise<void> =>
      writeFileDurably(aclfile, Buffer.from(text, 'latin1'), this.platform.files);
    await (this.saved = this.saved.then(write, write));
  }

  private get ruleContext(): RuleContext {
    return { known: this.commands, settings: this.config.values };
  }

  private put(name: string, profile: Profile): void {
    const user = this.byName.get(name);
    if (user === undefined) this.byName.set(name, new User(name, profile));
    else user.profile = profile;
    this.changed.fire();
  }
}
