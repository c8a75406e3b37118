import { randomFillSync } from 'node:crypto';
import { sum } from '../statistics.js';
import { type Command, FIRST_ID, ID, NOW, type Word } from '../traffic.js';

const CRLF = Buffer.from('\r\n');
const [DOLLAR, ZERO] = Buffer.from('$0');
const NO_PREFIX = Buffer.alloc(0);
/** More than the length line, the digits and the line end of any word. */
const WORD_FRAME_BYTES = 32;

/** Random bytes are made in bulk, since each call for them costs microseconds. No byte is used twice. */
const randomPool = Buffer.allocUnsafe(64 * 1024);
let randomBytesLeft = 0;

/** Appends one part of a request. */
type Piece = (index: number) => void;

/** The bytes of one pipeline. The words of its commands that never change are encoded only once. */
export class RequestBatch {
  private readonly buffer: Buffer;
  private readonly commands: readonly (readonly Piece[])[];
  private length = 0;

  /** `capacity` is the most requests between two calls of `take`. */
  constructor(commands: readonly Command[], capacity: number) {
    const longestBytes = Math.max(...commands.map((command) => sum(command.map(mostBytesOf))));
    this.buffer = Buffer.allocUnsafe(capacity * longestBytes);
    this.commands = commands.map((command) => this.compile(command));
  }

  /** Appends the command at that position of the constructor's list, with the id of `index`. */
  add(position: number, index: number): void {
    for (const piece of this.commands[position]) piece(index);
  }

  /** Empties the batch. The bytes are valid until the next `add`. */
  take(): Buffer {
    const bytes = this.buffer.subarray(0, this.length);
    this.length = 0;
    return bytes;
  }

  private compile(command: Command): Piece[] {
    const pieces: Piece[] = [];
    let text = `*${command.length}\r\n`;
    const endText = (): void => {
      const bytes = Buffer.from(text, 'latin1');
      pieces.push(() => {
        this.writeBytes(bytes);
      });
      text = '';
    };
    for (const word of command.map((each) => (each === NOW ? String(Date.now()) : each))) {
      if (typeof word === 'string' && !word.endsWith(ID)) {
        text += `$${word.length}\r\n${word}`;
      } else {
        if (typeof word === 'object') text += `$${word.randomBytes}\r\n`;
        endText();
        pieces.push(this.changingPiece(word));
      }
      text += '\r\n';
    }
    endText();
    return pieces;
  }

  private changingPiece(word: Word): Piece {
    if (typeof word === 'object')
      return () => {
        this.writeRandom(word.randomBytes);
      };
    if (typeof word === 'function')
      return () => {
        this.writeNumberedWord(NO_PREFIX, word());
      };
    const prefix = Buffer.from(word.slice(0, -ID.length), 'latin1');
    return (index) => {
      this.writeNumberedWord(prefix, FIRST_ID + index);
    };
  }

  /** Writes a word's length line, its prefix and its number. */
  private writeNumberedWord(prefix: Buffer, number: number): void {
    this.buffer[this.length++] = DOLLAR;
    this.writeDecimal(prefix.length + digitsOf(number));
    this.writeBytes(CRLF);
    this.writeBytes(prefix);
    this.writeDecimal(number);
  }

  private writeDecimal(number: number): void {
    const start = this.length;
    this.length += digitsOf(number);
    for (let at = this.length - 1, rest = number; at >= start; at--, rest = Math.floor(rest / 10))
      this.buffer[at] = ZERO + (rest % 10);
  }

  private writeBytes(bytes: Buffer): void {
    this.buffer.set(bytes, this.length);
    this.length += bytes.length;
  }

  private writeRandom(count: number): void {
    for (const end = this.length + count; this.length < end;) {
      if (randomBytesLeft === 0) randomBytesLeft = randomFillSync(randomPool).length;
      const taken = Math.min(end - this.length, randomBytesLeft);
      randomBytesLeft -= taken;
      this.length += randomPool.copy(this.buffer, this.length, randomBytesLeft, randomBytesLeft + taken);
    }
  }
}

function digitsOf(number: number): number {
  let digits = 1;
  for (let power = 10; power <= number; power *= 10) digits++;
  return digits;
}

function mostBytesOf(word: Word): number {
  if (typeof word === 'function') return WORD_FRAME_BYTES;
  return WORD_FRAME_BYTES + (typeof word === 'string' ? word.length : word.randomBytes);
}
