import { createHash, timingSafeEqual } from 'node:crypto';
import type { Settings } from '../../base/index.js';
import type { CommandTable } from '../command-table.js';
import { checkRoom, RuleError } from './rule-error.js';
import { Selector } from './selector.js';

const MAX_PASSWORDS = 64;
const MAX_SELECTORS = 64;

/** Everything that ACL rules define for a user. Immutable, so that a list of rules applies entirely or not at all. */
export interface Profile {
  readonly isEnabled: boolean;
  readonly takesAnyPassword: boolean;
  /** SHA-256, in hex. */
  readonly passwordHashes: readonly string[];
  /** The `sanitize-payload` flag. It is only displayed, since it affects `RESTORE`, which this server lacks. */
  readonly sanitizing: string;
  /** The first selector holds the rules outside parentheses. A command may run if any one selector allows it. */
  readonly selectors: readonly Selector[];
}

export const NEW_PROFILE: Profile = {
  isEnabled: false,
  takesAnyPassword: false,
  passwordHashes: [],
  sanitizing: '',
  selectors: [Selector.EMPTY],
};

/** What rules are read against. */
export interface RuleContext {
  /** The command table, against which command names are checked. */
  readonly known: CommandTable;
  readonly settings: Readonly<Settings>;
}

/** The profile of a user that has no rules yet. */
export function initialProfile({ settings }: RuleContext): Profile {
  return { ...NEW_PROFILE, selectors: [Selector.initial(settings)] };
}

/**
 * Returns the profile with these rules applied. Rules are Latin-1 strings, a character per byte. Throws a `RuleError`.
 */
export function withRules(profile: Profile, words: readonly string[], context: RuleContext): Profile {
  return joinSelectors(words).reduce((result, text, index) => {
    try {
      return { ...result, ...changeForRule(text, result, context) };
    } catch (error) {
      if (error instanceof RuleError) error.rule = { text, position: index + 1 };
      throw error;
    }
  }, profile);
}

/** Whether the password signs the user in. Digests are compared, so timing reveals nothing, not even a length. */
export function admits({ isEnabled, takesAnyPassword, passwordHashes }: Profile, password: Buffer): boolean {
  const given = Buffer.from(hashOf(password));
  const matches = passwordHashes.filter((hash) => timingSafeEqual(Buffer.from(hash), given));
  return isEnabled && (takesAnyPassword || matches.length > 0);
}

/** The fields that one ACL rule changes. */
function changeForRule(
  rule: string,
  { passwordHashes, selectors }: Profile,
  context: RuleContext,
): Partial<Profile> {
  const { known, settings } = context;
  const word = rule.toLowerCase();
  if (word === '') return {};
  if (word === 'on' || word === 'off') return { isEnabled: word === 'on' };
  if (word === 'nopass' || word === 'resetpass')
    return { takesAnyPassword: word === 'nopass', passwordHashes: [] };
  if (word === 'sanitize-payload' || word === 'skip-sanitize-payload') return { sanitizing: word };
  if (word === 'clearselectors') return { selectors: [selectors[0]] };
  if (word === 'reset') return { ...initialProfile(context), sanitizing: 'sanitize-payload' };
  if (/^[>#]/.test(rule)) {
    const hashes = new Set([...passwordHashes, hashIn(rule)]);
    checkRoom(hashes.size - 1, 'passwords', MAX_PASSWORDS);
    return { takesAnyPassword: false, passwordHashes: [...hashes] };
  }
  if (/^[<!]/.test(rule)) {
    const hashes = new Set(passwordHashes);
    if (hashes.delete(hashIn(rule))) return { passwordHashes: [...hashes] };
    throw new RuleError('The password you are trying to remove from the user does not exist');
  }
  if (!rule.startsWith('(')) return { selectors: selectors.with(0, selectors[0].with(rule, known)) };
  checkRoom(selectors.length - 1, 'selectors', MAX_SELECTORS);
  const inner = rule.slice(1, -1).split(' ').filter(Boolean);
  return {
    selectors: [
      ...selectors,
      inner.reduce((selector, each) => selector.with(each, known), Selector.initial(settings)),
    ],
  };
}

/** Joins the words from an opening parenthesis to the closing one into a single rule. */
function joinSelectors(words: readonly string[]): string[] {
  const rules: string[] = [];
  let open: string[] = [];
  for (const word of words) {
    open.push(word);
    if (open[0].startsWith('(') && !word.endsWith(')')) continue;
    rules.push(open.join(' '));
    open = [];
  }
  if (open.length > 0) throw new RuleError(`Unmatched parenthesis in acl selector starting at '${open[0]}'.`);
  return rules;
}

/** The password hash of a rule: `>password` and `<password` are hashed, and `#hash` and `!hash` give it directly. */
function hashIn(rule: string): string {
  if (/^[<>]/.test(rule)) return hashOf(Buffer.from(rule.slice(1), 'latin1'));
  if (/^.[\da-f]{64}$/.test(rule)) return rule.slice(1);
  throw new RuleError(
    'The password hash must be exactly 64 characters and contain only lowercase hexadecimal characters',
  );
}

export function hashOf(password: Buffer): string {
  return createHash('sha256').update(password).digest('hex');
}
