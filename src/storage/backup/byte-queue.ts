/** Regroups chunks of any size into the sizes that a parser asks for. It allocates only for bytes that have arrived. */
export class ByteQueue {
  /** How many bytes can be taken now. */
  length = 0;
  received = 0;
  private readonly chunks: AsyncIterator<Buffer>;
  private held: Buffer = Buffer.alloc(0);

  /** `cutShort` makes the error for input that ends too soon, from the number of bytes received. */
  constructor(
    chunks: AsyncIterable<Buffer>,
    private readonly cutShort: (received: number) => Error,
  ) {
    this.chunks = chunks[Symbol.asyncIterator]();
  }

  /** Reads until at least `bytes` bytes are available. Returns false if the input ends first. */
  async has(bytes: number): Promise<boolean> {
    if (this.length >= bytes) return true;
    const pieces = this.length > 0 ? [this.held] : [];
    while (this.length < bytes) {
      const next = await this.chunks.next();
      if (next.done) break;
      pieces.push(next.value);
      this.length += next.value.length;
      this.received += next.value.length;
    }
    this.held = pieces.length === 1 ? pieces[0] : Buffer.concat(pieces);
    return this.length >= bytes;
  }

  /** Takes the bytes up to the next CRLF, and that too. Returns null if there are more than `maxBytes` before it. */
  async takeLine(maxBytes: number): Promise<string | null> {
    for (;;) {
      const end = this.held.subarray(0, maxBytes + 2).indexOf('\r\n');
      if (end !== -1) return (await this.take(end + 2)).toString('latin1', 0, end);
      if (this.length >= maxBytes + 2) return null;
      if (!(await this.has(this.length + 1))) throw this.cutShort(this.received);
    }
  }

  /** The bytes that can be taken now, after waiting for at least one. They stay in the queue. */
  async peek(): Promise<Buffer> {
    if (!(await this.has(1))) throw this.cutShort(this.received);
    return this.held;
  }

  async take(bytes: number): Promise<Buffer> {
    if (!(await this.has(bytes))) throw this.cutShort(this.received);
    const taken = this.held.subarray(0, bytes);
    this.held = this.held.subarray(bytes);
    this.length -= bytes;
    return taken;
  }
}
