const MAX_RULES_OF_A_KIND = 1024;

/** An ACL rule that cannot be applied. The message is Redis's. It never quotes the rule, which may be a password. */
export class RuleError extends Error {
  /** The rule and its position in the user's list of rules, once they are known. */
  rule: { readonly text: string; readonly position: number } | null = null;
}

export function badSyntax(): RuleError {
  return new RuleError('Syntax error');
}

/** Throws if `count` has reached the limit, so that nothing more may be added. */
export function checkRoom(count: number, what: string, limit = MAX_RULES_OF_A_KIND): void {
  if (count >= limit) throw new RuleError(`There can be at most ${limit} ${what}`);
}

/** Whether the text contains a NUL, or whitespace as C's `isspace` defines it. */
export function hasSpaces(text: string): boolean {
  return /[ \t\n\v\f\r\0]/.test(text);
}
