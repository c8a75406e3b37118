const MAX_RULES_OF_A_KIND = 1024;

/**
 * An ACL rule that cannot be applied. Where Redis has the same error, the message is Redis's. A rule may be a password,
 * so messages do not quote it, except for the first word of a selector that has no closing parenthesis.
 */
export class RuleError extends Error {
  /** The rule and its position among the rules being applied, counted from 1. Null until `withRules` sets it. */
  rule: { readonly text: string; readonly position: number } | null = null;
}

export function badSyntax(): RuleError {
  return new RuleError('Syntax error');
}

/** Throws if `count` has reached the limit, so that nothing more may be added. The limits are Warmfront's own. */
export function checkRoom(count: number, what: string, limit = MAX_RULES_OF_A_KIND): void {
  if (count >= limit) throw new RuleError(`There can be at most ${limit} ${what}`);
}

/** Whether the text contains a NUL, or whitespace as C's `isspace` defines it. */
export function hasSpaces(text: string): boolean {
  return /[ \t\n\v\f\r\0]/.test(text);
}
