import { compileGlob, type GlobMatcher, parseGlob, type Span } from '../../base/index.js';
import type { Rights } from './key-use.js';
import { badSyntax, checkRoom, hasSpaces, RuleError } from './rule-error.js';

const MAX_PATTERN_BYTES = 1024;

/** One glob, such as the `user:*` of `%R~user:*`, with the rights that it grants. */
interface Pattern {
  readonly text: string;
  readonly rights: Rights;
  readonly matches: GlobMatcher;
  /**
   * Whether the pattern ends with `*`. Such a pattern that matches a prefix also matches every name with that prefix.
   */
  readonly isOpen: boolean;
}

/** The key patterns or the channel patterns of a selector. Immutable. */
export class Patterns {
  static readonly ALL = new Patterns(true, []);
  static readonly NONE = new Patterns(false, []);

  private constructor(
    readonly isAll: boolean,
    readonly list: readonly Pattern[],
  ) {}

  with(text: string, rights: Rights, kind: 'keys' | 'channels'): Patterns {
    if (this.isAll) {
      throw new RuleError(
        `Adding a pattern after the * pattern (or the 'all${kind}' flag) is not valid and does not have any effect. ` +
          `Try 'reset${kind}' to start with an empty list of ${kind === 'keys' ? 'patterns' : kind}`,
      );
    }
    const { list } = this;
    const at = list.findIndex((pattern) => pattern.text === text);
    if (at === -1) checkRoom(list.length, 'patterns');
    const pattern = compile(text, rights | (at === -1 ? 0 : list[at].rights));
    return new Patterns(false, at === -1 ? [...list, pattern] : list.with(at, pattern));
  }

  /** Whether `name` is allowed. As in Redis, a single pattern must grant all of `rights`. */
  allow(name: Span, rights: Rights): boolean {
    return this.isAll || this.list.some((pattern) => gives(pattern, name, rights));
  }

  /** Whether a client may subscribe to this glob. As in Redis, the glob must be one of these, letter for letter. */
  allowGlob(text: string): boolean {
    return this.isAll || this.list.some((pattern) => pattern.text === text);
  }

  /** Whether every name that starts with `prefix` is allowed. */
  cover(prefix: Span, rights: Rights): boolean {
    return this.isAll || this.list.some((pattern) => pattern.isOpen && gives(pattern, prefix, rights));
  }
}

function gives(pattern: Pattern, { region, start, end }: Span, rights: Rights): boolean {
  return (pattern.rights & rights) === rights && pattern.matches(region.bytes, start, end);
}

function compile(text: string, rights: Rights): Pattern {
  if (hasSpaces(text)) throw badSyntax();
  if (text.length > MAX_PATTERN_BYTES)
    throw new RuleError(`A pattern can have at most ${MAX_PATTERN_BYTES} bytes`);
  const bytes = Buffer.from(text, 'latin1');
  const ignoreCase = false;
  // `stars` holds the position of each `*` among the pattern's other characters.
  const { stars, positions } = parseGlob(bytes, ignoreCase);
  return { text, rights, matches: compileGlob(bytes), isOpen: stars.at(-1) === positions.count };
}
