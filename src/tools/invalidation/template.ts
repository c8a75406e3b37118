/* In this file, keys, column names and values are strings with one character for each byte. */
import { escapeGlob, shown } from '../../base/index.js';
import { RowError } from '../rows/row.js';

/** Matches a placeholder, or one character, which may be escaped. Only the innermost braces form a placeholder. */
const TOKEN = /\{([^{}\\]*)\}|\\?([^])/g;

interface Placeholder {
  readonly column: string;
  /** `{column?}`: the value may be null, and the row then has no key. */
  readonly isOptional: boolean;
  /** `{column*}`: the value may contain colons. */
  readonly takesColons: boolean;
}

/** A pattern that builds a key from a row's columns, such as `profile:{id}`. */
export class Template {
  readonly columns: readonly string[];
  /** The literal text around the placeholders. It has one more item than `placeholders`. */
  private readonly literals: string[] = [''];
  private readonly placeholders: Placeholder[] = [];

  /** Throws if the template is malformed. */
  constructor(readonly text: string) {
    const refuse = (fault: string): Error => new Error(`the template ${shown(text)} ${fault}`);
    let depth = 0;
    for (const [token, placeholder, character] of text.matchAll(TOKEN)) {
      if (token.length > 1 && token.startsWith('{')) {
        const column = placeholder.replace(/[?*]+$/, '');
        if (column === '') throw refuse('has braces that name no column');
        const marks = placeholder.slice(column.length);
        this.placeholders.push({ column, isOptional: marks.includes('?'), takesColons: marks.includes('*') });
        this.literals.push('');
      } else {
        // Outer braces are literal text, as in a Redis Cluster hash tag, but they must be balanced.
        if (token === '{') depth++;
        if (token === '}' && --depth < 0) break;
        this.literals[this.placeholders.length] += character;
      }
    }
    if (depth !== 0)
      throw refuse('has a brace without its partner; write \\{ or \\} for the character itself');
    if (text === '') throw refuse('is empty');
    this.columns = this.placeholders.map(({ column }) => column);
  }

  /** The prefix that all of the template's keys share. */
  get start(): string {
    return this.literals[0];
  }

  /**
   * An example key, by which to look up the template's table on the server. A key's table is named by the text before
   * its first colon, and keys with no colon share the table `default`. Null if the template starts with a placeholder,
   * or has one before its first colon, because its keys could then be in any table.
   *
   * This assumes that a column's value neither supplies the first colon nor completes a prefix that the user has
   * declared for a table. Such a key may be in a different table from the example.
   */
  get sample(): string | null {
    const isInOneTable =
      this.start.includes(':') || (this.start !== '' && !this.literals.join().includes(':'));
    return isInOneTable ? this.literals.join('0') : null;
  }

  /** Returns a row's key, or null if an optional column is null. Throws a `RowError` if the key cannot be built. */
  fill(valueOf: (column: string) => string | null): string | null {
    let key = this.start;
    for (const [index, { column, isOptional }] of this.placeholders.entries()) {
      const value = valueOf(column);
      if (!value && !isOptional) throw new BlankColumn(column, value === null ? 'null' : 'empty');
      if (value === null) return null;
      key += value + this.literals[index + 1];
    }
    return key;
  }

  /** A `SCAN MATCH` pattern for every key that the template can make. It may match other keys too. */
  get glob(): string {
    return this.literals.map(escapeGlob).join('*');
  }

  /** Whether a key that matches `glob` has the right number of colons. For `user:{id}`, `user:1:cart` does not. */
  hasSameColons(key: string): boolean {
    if (this.placeholders.some(({ takesColons }) => takesColons)) return true;
    return key.split(':').length === this.literals.join().split(':').length;
  }
}

/** A column that the key needs is null or empty. */
export class BlankColumn extends RowError {
  constructor(column: string, state: string) {
    super(`column ${shown(column)} is ${state}; if the row may have that, write ${shown(`{${column}?}`)}`);
  }
}
