import { Span } from '../bytes/span.js';
import { ReplyError } from './reply-error.js';
import { ReplyScanner } from './reply-scanner.js';

const CR = 0x0d;
const MINUS = 0x2d;
const CRLF_BYTES = 2;
const [ERROR, BULK_ERROR, NULL, BULK, VERBATIM, ARRAY, MAP, SET, PUSH, INTEGER] = Buffer.from('-!_$=*%~>:');

const scanner = new ReplyScanner();

/** One complete reply from another server, still encoded. Its contents are decoded only on demand. */
export class Reply extends Span {
  get isError(): boolean {
    return this.type === ERROR || this.type === BULK_ERROR;
  }

  get isInteger(): boolean {
    return this.type === INTEGER;
  }

  get isPush(): boolean {
    return this.type === PUSH;
  }

  get isCollection(): boolean {
    const { type } = this;
    return (type === ARRAY || type === MAP || type === SET || type === PUSH) && !this.isNil;
  }

  get isNil(): boolean {
    const { type } = this;
    return (
      type === NULL || ((type === BULK || type === ARRAY) && this.region.bytes[this.start + 1] === MINUS)
    );
  }

  /** The bytes of a string, a number or an error, without their framing. */
  content(): Span {
    const { type, end } = this;
    const isCounted = type === BULK || type === VERBATIM || type === BULK_ERROR;
    const start = isCounted && !this.isNil ? this.bodyStart : this.start + 1;
    return new Span().point(this.region, start, end - CRLF_BYTES);
  }

  text(): string {
    return this.content().latin1();
  }

  /** Throws a `ReplyError` if the reply is an error. */
  number(): number {
    return Number(this.orThrow().text());
  }

  /** The elements of a collection. A map's keys and values alternate. Throws if the reply is an error. */
  items(): Reply[] {
    const items: Reply[] = [];
    if (!this.orThrow().isCollection) return items;
    for (let at = this.bodyStart; at < this.end; at = items[items.length - 1].end) {
      items.push(new Reply().point(this.region, at, scanner.scan(this.region, at, this.end)));
    }
    return items;
  }

  orThrow(): this {
    if (this.isError) throw new ReplyError(this.text());
    return this;
  }

  /** A copy of the reply that owns its bytes, and so outlives the read buffer. */
  override copy(): Reply {
    const copy = new Reply().allocate(this.length);
    this.copyTo(copy.region, copy.start);
    return copy;
  }

  private get type(): number {
    return this.region.bytes[this.start];
  }

  private get bodyStart(): number {
    let at = this.start;
    while (this.region.bytes[at] !== CR) at++;
    return at + CRLF_BYTES;
  }
}

/** The fields and values of a map, in either protocol. */
export function pairsOf(items: readonly Reply[]): [Reply, Reply][] {
  return Array.from({ length: items.length >> 1 }, (_, index) => [items[index * 2], items[index * 2 + 1]]);
}
