import { parseLenientDouble, Span } from '../../../base/index.js';
import { NULL, type Thread } from '../lua/c-api.js';
import type { Lua } from '../lua/lua.js';
import { type JsonOptions, MAX_JSON_DEPTH } from './json-options.js';
import type { Output } from './output.js';

const [QUOTE, BACKSLASH] = [0x22, 0x5c];
/** The tokens of one byte, by the names that cjson's errors give them. A Lua string always ends with a NUL. */
const PUNCTUATION = byFirstByte({
  '{': 'T_OBJ_BEGIN',
  '}': 'T_OBJ_END',
  '[': 'T_ARR_BEGIN',
  ']': 'T_ARR_END',
  ',': 'T_COMMA',
  ':': 'T_COLON',
  '\0': 'T_END',
});
const LITERALS = byFirstByte({ t: 'true', f: 'false', n: 'null' });
const ESCAPES = byFirstByte({ '"': '"', '\\': '\\', '/': '/', b: '\b', f: '\f', n: '\n', r: '\r', t: '\t' });
const SCALARS = ['T_STRING', 'T_NUMBER', 'T_BOOLEAN', 'T_NULL'];
/** What C's `strtod` takes from the start of a text. */
const NUMBER =
  /^[+-]?(?:0x[\da-f]+\.?[\da-f]*(?:p[+-]?\d+)?|(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|inf(?:inity)?|nan)/i;
/** The starts of numbers that `strtod` takes but JSON does not. */
const NONSTANDARD_NUMBER = /^(?:\+|-?(?:0[\dx]|inf|nan))/i;
const IS_NUMBER_BYTE = Array.from({ length: 256 }, (_, byte) => /[\w.+-]/.test(String.fromCharCode(byte)));
/** One character, or a surrogate pair. */
const UNICODE_ESCAPE = /^\\u(?:d[89ab][\da-f]{2}\\ud[c-f][\da-f]{2}|(?!d[89a-f])[\da-f]{4})/i;

function byFirstByte(entries: Record<string, string>): (string | undefined)[] {
  return Array.from({ length: 256 }, (_, byte) => entries[String.fromCharCode(byte)]);
}

/** `cjson.decode`. It reads the string in the first argument where it lies, in Lua's memory. */
export class JsonDecoder {
  private readonly start: number;
  private at: number;
  /** The last token's name, or what is wrong with it. */
  private token = '';
  private tokenAt = 0;
  private readonly piece = new Span();

  constructor(
    private readonly lua: Lua,
    private readonly L: Thread,
    private readonly options: Readonly<JsonOptions>,
    private readonly output: Output,
  ) {
    const { region, start, length } = lua.checkBytes(L, 1);
    if (length >= 2 && (region.bytes[start] === 0 || region.bytes[start + 1] === 0))
      lua.raise(L, 'JSON parser does not support UTF-16 or UTF-32');
    this.start = this.at = start;
  }

  /** Pushes the decoded value. */
  decode(): void {
    this.value(this.next(), 0);
    if (this.next() !== 'T_END') this.refuse('the end');
  }

  private value(token: string, depth: number): void {
    if (token === 'T_OBJ_BEGIN') this.object(depth + 1);
    else if (token === 'T_ARR_BEGIN') this.array(depth + 1);
    else if (!SCALARS.includes(token)) this.refuse('value');
  }

  private object(depth: number): void {
    this.pushTable(depth);
    if (this.next() === 'T_OBJ_END') return;
    for (; ; this.next()) {
      if (this.token !== 'T_STRING') this.refuse('object key string');
      if (this.next() !== 'T_COLON') this.refuse('colon');
      this.value(this.next(), depth);
      this.lua.c.lua_rawset(this.L, -3);
      if (this.endsWith('T_OBJ_END', 'comma or object end')) return;
    }
  }

  private array(depth: number): void {
    this.pushTable(depth);
    if (this.next() === 'T_ARR_END') return;
    for (let key = 1; ; key++, this.next()) {
      this.value(this.token, depth);
      this.lua.c.lua_rawseti(this.L, -2, key);
      if (this.endsWith('T_ARR_END', 'comma or array end')) return;
    }
  }

  /** Reads what follows a member: true for the closing token, and false for a comma. */
  private endsWith(closing: string, expected: string): boolean {
    const token = this.next();
    if (token !== closing && token !== 'T_COMMA') this.refuse(expected);
    return token === closing;
  }

  private pushTable(depth: number): void {
    const { lua, L } = this;
    if (depth > Math.min(this.options.decodeMaxDepth, MAX_JSON_DEPTH) || !lua.c.lua_checkstack(L, 4))
      lua.raise(L, `Found too many nested data structures (${depth}) at character ${this.at - this.start}`);
    lua.c.lua_createtable(L, 0, 0);
  }

  /** Reads a token. If it is a string, a number, a boolean or null, pushes its value. */
  private next(): string {
    const { bytes } = this.lua.heap;
    let byte = bytes[this.at];
    while (byte === 0x20 || byte === 0x09 || byte === 0x0a || byte === 0x0d) byte = bytes[++this.at];
    this.tokenAt = this.at;
    const punctuation = PUNCTUATION[byte];
    if (punctuation === undefined)
      return (this.token = byte === QUOTE ? this.string() : (this.literal(LITERALS[byte]) ?? this.number()));
    this.at++;
    return (this.token = punctuation);
  }

  private literal(word: string | undefined): string | null {
    const { lua, L, at } = this;
    if (word === undefined || !this.piece.point(lua.heap, at, at + word.length).startsWith(word)) return null;
    this.at += word.length;
    if (word === 'null') lua.c.lua_pushlightuserdata(L, NULL);
    else lua.c.lua_pushboolean(L, Number(word === 'true'));
    return word === 'null' ? 'T_NULL' : 'T_BOOLEAN';
  }

  private number(): string {
    const { lua, at } = this;
    let end = at;
    while (IS_NUMBER_BYTE[lua.heap.bytes[end]]) end++;
    const word = lua.heap.bytes.toString('latin1', at, end);
    const isNonstandard = NONSTANDARD_NUMBER.test(word);
    const isAllowed = !isNonstandard || this.options.decodeInvalidNumbers === 'on';
    if (!/^[-\d]/.test(word) && !(isNonstandard && isAllowed)) return 'invalid token';
    const text = isAllowed ? NUMBER.exec(word)?.[0] : undefined;
    if (text === undefined) return 'invalid number';
    this.at += text.length;
    const value = isNonstandard ? parseLenientDouble(this.piece.point(lua.heap, at, this.at)) : Number(text);
    lua.c.lua_pushnumber(this.L, value ?? NaN);
    return 'T_NUMBER';
  }

  private string(): string {
    const { lua, L, piece } = this;
    const { heap } = lua;
    const output = this.output.begin(L);
    let plainStart = ++this.at;
    for (let byte = heap.bytes[this.at]; byte !== QUOTE; byte = heap.bytes[this.at]) {
      if (byte === 0) return this.faultHere('unexpected end of string');
      if (byte !== BACKSLASH) {
        this.at++;
        continue;
      }
      output.append(piece.point(heap, plainStart, this.at));
      const fault = this.unescape();
      if (fault !== null) return this.faultHere(fault);
      plainStart = this.at;
    }
    if (output.length === 0) {
      lua.c.lua_pushlstring(L, plainStart, this.at - plainStart);
    } else {
      output.append(piece.point(heap, plainStart, this.at));
      output.push();
    }
    this.at++;
    return 'T_STRING';
  }

  /** Writes what the escape at the current position stands for. Returns what is wrong with it, or null. */
  private unescape(): string | null {
    const { bytes } = this.lua.heap;
    const simple = ESCAPES[bytes[this.at + 1]];
    if (simple !== undefined) {
      this.output.text(simple);
      this.at += 2;
      return null;
    }
    const rest = bytes.toString('latin1', this.at, this.at + 12);
    if (rest[1] !== 'u') return 'invalid escape code';
    const escape = UNICODE_ESCAPE.exec(rest)?.[0];
    if (escape === undefined) return 'invalid unicode escape code';
    const units = escape.split(/\\u/i).slice(1);
    this.output.append(Span.of(String.fromCharCode(...units.map((unit) => parseInt(unit, 16)))));
    this.at += escape.length;
    return null;
  }

  private faultHere(fault: string): string {
    this.tokenAt = this.at;
    return fault;
  }

  private refuse(expected: string): never {
    const position = this.tokenAt - this.start + 1;
    return this.lua.raise(this.L, `Expected ${expected} but found ${this.token} at character ${position}`);
  }
}
