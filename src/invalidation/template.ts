/* Keys, columns and their values have one character for each byte. */
import { escapeGlob } from '../bytes/glob.js';
import { RowError } from '../rows/row.js';
import { shown } from '../text/shown.js';

/** A placeholder, an escaped character, or any other one. Only the innermost braces are a placeholder's. */
const TOKEN = /\{([^{}\\]*)\}|\\?([^])/g;

interface Slot {
  readonly column: string;
  /** `{column?}`: a row may have null there, and then has no key. */
  readonly isOptional: boolean;
  /** `{column*}`: its values may hold colons. */
  readonly takesColons: boolean;
}

/** How a row's key is spelled, such as `profile:{id}`. */
export class Template {
  readonly columns: readonly string[];
  /** The text around the slots, so one more than they are. */
  private readonly fixed: string[] = [''];
  private readonly slots: Slot[] = [];

  /** Throws what is wrong with the text. */
  constructor(readonly text: string) {
    const refuse = (fault: string): Error => new Error(`the template ${shown(text)} ${fault}`);
    let depth = 0;
    for (const [token, placeholder, character] of text.matchAll(TOKEN)) {
      if (token.length > 1 && token.startsWith('{')) {
        const column = placeholder.replace(/[?*]+$/, '');
        if (column === '') throw refuse('has braces that name no column');
        const marks = placeholder.slice(column.length);
        this.slots.push({ column, isOptional: marks.includes('?'), takesColons: marks.includes('*') });
        this.fixed.push('');
      } else {
        if (token === '{') depth++;
        if (token === '}' && --depth < 0) break;
        this.fixed[this.slots.length] += character;
      }
    }
    if (depth !== 0)
      throw refuse('has a brace without its partner; write \\{ or \\} for the character itself');
    if (text === '') throw refuse('is empty');
    this.columns = this.slots.map(({ column }) => column);
  }

  /** What all its keys begin with. */
  get start(): string {
    return this.fixed[0];
  }

  /** A key that stands for them all, if they are sure to lie in one table. */
  get sample(): string | null {
    const isInOneTable = this.start.includes(':') || (this.start !== '' && !this.fixed.join().includes(':'));
    return isInOneTable ? this.fixed.join('0') : null;
  }

  /** A row's key, or null if it has none. Throws a `RowError` if that cannot be known. */
  fill(valueOf: (column: string) => string | null): string | null {
    let key = this.start;
    for (const [index, { column, isOptional }] of this.slots.entries()) {
      const value = valueOf(column);
      if (!value && !isOptional) throw new BlankColumn(column, value === null ? 'null' : 'empty');
      if (value === null) return null;
      key += value + this.fixed[index + 1];
    }
    return key;
  }

  /** The `MATCH` of every key that it can make, and of some others. */
  get glob(): string {
    return this.fixed.map(escapeGlob).join('*');
  }

  /** Whether a key that passes `glob` is one of its own, unlike `user:1:cart` for `user:{id}`. */
  hasPartsOf(key: string): boolean {
    return this.slots.some(({ takesColons }) => takesColons) || partsOf(key) === partsOf(this.fixed.join());
  }
}

export class BlankColumn extends RowError {
  constructor(column: string, state: string) {
    super(`column ${shown(column)} is ${state}; if the row may have that, write ${shown(`{${column}?}`)}`);
  }
}

function partsOf(key: string): number {
  return key.split(':').length;
}
