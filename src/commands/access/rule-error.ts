const MAX_RULES_OF_A_KIND = 1024;

/** A rule that cannot be applied. The message is Redis's, and never holds the rule, which may be a password. */
export class RuleError extends Error {
  /** The rule, and its position among the user's, once they are known. */
  rule: { readonly text: string; readonly position: number } | null = null;
}

export function badSyntax(): RuleError {
  return new RuleError('Syntax error');
}

/** Throws unless one more may join `count` others. */
export function checkRoom(count: number, what: string, limit = MAX_RULES_OF_A_KIND): void {
  if (count >= limit) throw new RuleError(`There can be at most ${limit} ${what}`);
}

/** What C's `isspace` finds, or a NUL. */
export function hasSpaces(text: string): boolean {
  return /[ \t\n\v\f\r\0]/.test(text);
}
