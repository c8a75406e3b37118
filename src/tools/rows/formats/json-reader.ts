import { fromByteText, shown, toByteText } from '../../../base/index.js';
import { RowError } from '../row.js';

const MAX_JSON_DEPTH = 100;

const [QUOTE, BACKSLASH, COMMA, COLON, SPACE, TAB, LF, CR] = Buffer.from('"\\,: \t\n\r');
export const [OPEN_OBJECT, CLOSE_OBJECT, OPEN_ARRAY, CLOSE_ARRAY] = Buffer.from('{}[]');
/** Python writes NaN and Infinity, though JSON has neither. */
const LITERAL = /-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?|true|false|null|NaN|-?Infinity/y;
const UNFINISHED_LITERAL = /[\w.+-]*$/y;

/** The text ends in the middle of a value. */
export class CutShort extends RowError {}

/** A number, `true` or `false`, as it is written. */
export class Literal {
  constructor(readonly text: string) {}
}

export type Json = null | string | Literal | Json[] | JsonObject;
export type JsonObject = Map<string, Json>;

/** A JSON parser that keeps each number's original text, which `JSON.parse` cannot do on Node 20. */
export class JsonReader {
  constructor(
    private readonly text: string,
    public at: number,
  ) {}

  /** Reads an object, and appends its members to `names` and `cells`. A nested value becomes compact JSON text. */
  members(names: string[], cells: (string | null)[]): void {
    if (!this.opens(CLOSE_OBJECT)) return;
    do {
      names.push(this.name());
      if (this.peek() === QUOTE) {
        cells.push(this.string());
      } else {
        const value = this.compact(1);
        cells.push(value === 'null' || value === 'NaN' ? null : value);
      }
    } while (this.hasMoreMembers(CLOSE_OBJECT));
  }

  /** Reads any value as JSON text, with no spaces and no needless escapes. */
  compact(depth = 0): string {
    const first = this.peek();
    if (first === QUOTE) return JSON.stringify(this.string());
    if (first !== OPEN_OBJECT && first !== OPEN_ARRAY) return this.literal();
    checkDepth(depth);
    const isObject = first === OPEN_OBJECT;
    const closer = isObject ? CLOSE_OBJECT : CLOSE_ARRAY;
    const parts: string[] = [];
    if (this.opens(closer)) {
      do parts.push((isObject ? `${JSON.stringify(this.name())}:` : '') + this.compact(depth + 1));
      while (this.hasMoreMembers(closer));
    }
    return isObject ? `{${parts.join()}}` : `[${parts.join()}]`;
  }

  /** Reads any value as a tree of maps, arrays and scalars. */
  tree(depth = 0): Json {
    const first = this.peek();
    if (first === QUOTE) return this.string();
    if (first !== OPEN_OBJECT && first !== OPEN_ARRAY) {
      const text = this.literal();
      return text === 'null' ? null : new Literal(text);
    }
    checkDepth(depth);
    const closer = first === OPEN_OBJECT ? CLOSE_OBJECT : CLOSE_ARRAY;
    const parts = first === OPEN_OBJECT ? new Map<string, Json>() : new Array<Json>();
    if (!this.opens(closer)) return parts;
    do {
      if (parts instanceof Map) parts.set(this.name(), this.tree(depth + 1));
      else parts.push(this.tree(depth + 1));
    } while (this.hasMoreMembers(closer));
    return parts;
  }

  /** Moves to the next character that is not a space, and returns its code. */
  peek(): number {
    for (const { text } = this; this.at < text.length; this.at++) {
      const code = text.charCodeAt(this.at);
      if (code !== SPACE && code !== LF && code !== CR && code !== TAB) return code;
    }
    throw cutShort();
  }

  /** Skips an opening bracket, and returns true if members follow. Otherwise skips the closing bracket too. */
  private opens(closer: number): boolean {
    this.at++;
    if (this.peek() !== closer) return true;
    this.at++;
    return false;
  }

  /** Skips the comma or the closing bracket after a member. */
  private hasMoreMembers(closer: number): boolean {
    const code = this.peek();
    if (code !== COMMA && code !== closer) throw this.unexpected(`a comma or ${String.fromCharCode(closer)}`);
    this.at++;
    return code === COMMA;
  }

  private name(): string {
    if (this.peek() !== QUOTE) throw this.unexpected('a name in double quotes');
    const name = this.string();
    if (this.peek() !== COLON) throw this.unexpected('a colon');
    this.at++;
    return name;
  }

  private string(): string {
    const { text, at: start } = this;
    let hasEscapes = false;
    for (let at = start + 1; at < text.length; at++) {
      const code = text.charCodeAt(at);
      if (code === QUOTE) {
        this.at = at + 1;
        return hasEscapes ? unescaped(text.slice(start, at + 1)) : text.slice(start + 1, at);
      }
      if (code === LF || code === CR) throw new RowError('a string of JSON is not closed on its line');
      if (code !== BACKSLASH) continue;
      hasEscapes = true;
      at++;
    }
    throw cutShort();
  }

  private literal(): string {
    const { text, at: start } = this;
    LITERAL.lastIndex = UNFINISHED_LITERAL.lastIndex = start;
    if (UNFINISHED_LITERAL.test(text)) throw cutShort();
    if (!LITERAL.test(text)) throw this.unexpected('a value');
    this.at = LITERAL.lastIndex;
    return text.slice(start, this.at);
  }

  private unexpected(wanted: string): RowError {
    return new RowError(
      `the JSON needs ${wanted} at ${shown(this.text.slice(this.at, this.at + 20).trimEnd())}`,
    );
  }
}

function checkDepth(depth: number): void {
  if (depth > MAX_JSON_DEPTH) throw new RowError(`the JSON is nested more than ${MAX_JSON_DEPTH} deep`);
}

function cutShort(): CutShort {
  return new CutShort('the JSON is cut short');
}

function unescaped(quoted: string): string {
  try {
    return toByteText(JSON.parse(fromByteText(quoted)) as string);
  } catch (error) {
    if (!(error instanceof SyntaxError)) throw error;
    throw new RowError(
      `the string ${shown(quoted)} has an escape or a control character that JSON does not allow`,
    );
  }
}
