import {
  type FileVisitor,
  RdbFileReader,
  type RdbKey,
  type RdbValueType,
  Request,
  Span,
  type ValueVisitor,
} from '../../../base/index.js';
import { type KeyWrites, MemberWrites, PAGE_BYTES, StreamWrites, type Words } from '../../../proxy/index.js';
import type { LinkHost } from '../link-state.js';
import type { SourceCommands } from './source-commands.js';
import type { Spool } from './spool.js';

const ignore = (): void => undefined;

/**
 * Replaces the data with a Redis's snapshot, which `SnapshotCheck` has accepted. It turns each piece of the snapshot into
 * commands, and runs those before it reads on. So memory holds only a few pages of even the largest key.
 */
export class SnapshotLoader implements FileVisitor {
  readonly foreignKey = ignore;
  readonly omitted = ignore;
  /** The keys of the piece that was just parsed, with any that it continues. Only the last may be incomplete. */
  private keys: { readonly database: number; readonly writes: KeyWrites; isComplete: boolean }[] = [];
  private requests: Request[] = [];
  private requestBytes = 0;
  private database = 0;

  /** `commands` must start in database 0. */
  constructor(
    private readonly host: Pick<LinkHost, 'store' | 'platform'>,
    private readonly commands: SourceCommands,
  ) {}

  async load(snapshot: Spool): Promise<void> {
    this.add(['FLUSHALL']);
    if (this.host.store.functions.sources.length > 0) this.add(['FUNCTION', 'FLUSH']);
    const reader = new RdbFileReader(this);
    try {
      for (let piece = await snapshot.read(); piece !== null; piece = await snapshot.read()) {
        reader.push(Span.of(piece));
        await this.writeKeys();
      }
      reader.finish();
    } finally {
      for (const { writes } of this.keys) writes.close?.();
    }
  }

  beginKey(key: RdbKey, type: RdbValueType): ValueVisitor {
    const { store, platform } = this.host;
    // Keys and fields that have expired are kept, because the source's later commands may still use them.
    const writes =
      type === 'stream'
        ? new StreamWrites(key, store.path, platform, ignore)
        : new MemberWrites(key, type, /* now */ -Infinity);
    this.keys.push({ database: key.database, writes, isComplete: false });
    return writes.visitor;
  }

  endKey(): void {
    this.keys[this.keys.length - 1].isComplete = true;
  }

  library(code: Span): void {
    this.add(['FUNCTION', 'LOAD', code]);
  }

  private async writeKeys(): Promise<void> {
    for (const { database, writes, isComplete } of this.keys) {
      if (database !== this.database) this.add(['SELECT', (this.database = database)]);
      for (const page of writes.takePages(isComplete)) {
        for (const words of page.commands) this.add(words);
        if (this.requestBytes >= PAGE_BYTES) await this.runRequests();
      }
      if (isComplete) writes.close?.();
    }
    this.keys = this.keys.filter(({ isComplete }) => !isComplete);
    await this.runRequests();
  }

  private add(words: Words): void {
    const request = Request.of(words.map((word) => (typeof word === 'number' ? String(word) : word)));
    this.requests.push(request);
    this.requestBytes += request.end(request.count - 1);
  }

  private runRequests(): Promise<void> {
    const { requests } = this;
    [this.requests, this.requestBytes] = [[], 0];
    return this.commands.run(requests);
  }
}
