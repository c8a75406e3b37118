import { copyBytes, ReplyWriter, Span } from '../../base/index.js';
import type { Push } from './pushes.js';

/** The frame is the same in both protocols but for its first byte. */
const [RESP2_TYPE, RESP3_TYPE] = Buffer.from('*>');
/** The encoder's buffer is kept between messages, unless it has grown past this size. */
const MAX_KEPT_BYTES = 64 * 1024;
const RECYCLE_BUFFER = true;

const encoder = new ReplyWriter();

/** A published message. It is encoded once, and then only copied to each subscriber. */
export class Message implements Push {
  private readonly frame = new Span();

  /** `keyword` is `message`, `smessage` or `pmessage`. Only the last has a `pattern`. */
  constructor(keyword: string, pattern: string | null, channel: Span, payload: Span) {
    encoder.length = 0;
    encoder.array(pattern === null ? 3 : 4);
    encoder.text(keyword);
    if (pattern !== null) encoder.text(pattern);
    encoder.bulk(channel);
    encoder.bulk(payload);
    const frame = this.frame.allocate(encoder.length);
    copyBytes(encoder.region, 0, encoder.length, frame.region, frame.start);
    if (encoder.region.bytes.length > MAX_KEPT_BYTES) encoder.clear(RECYCLE_BUFFER);
  }

  get bytes(): number {
    return this.frame.length;
  }

  writeTo(reply: ReplyWriter): void {
    const { region, start, end } = this.frame;
    const at = reply.length;
    reply.encoded(region, start, end);
    reply.region.bytes[at] = reply.protocol === 3 ? RESP3_TYPE : RESP2_TYPE;
  }
}
