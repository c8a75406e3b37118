import { isWrongType, printable, type Reply, ReplyError, type Span } from '../../base/index.js';
import {
  allKvrocksKeys,
  BackendError,
  isOwnKey,
  type Outline,
  readOutline,
  type Words,
} from '../../proxy/index.js';
import { isAboutRequest, refusalOf } from '../client/replies.js';
import { scanKeys } from '../client/scan.js';
import { type CopyTarget, KeyError } from './copy-target.js';
import { type CopyContext, copyKey, isCopyable, isLarge, KeyChanged } from './key-copy.js';
import type { RedisSource, SourceNode } from './redis-source.js';

const KEYS_PER_SCAN = 500;
const MAX_BATCH_BYTES = 8 * 2 ** 20;
/** Batches overlap, so the target writes one while the source reads another. */
const BATCHES_IN_FLIGHT = 3;
const MAX_ATTEMPTS = 3;
const MAX_TYPE_BYTES = 64;

export interface CopyOptions {
  readonly match: string;
  readonly isDryRun: boolean;
}

/** A key from the scan. Its outline is its type and estimated size, which decide how it is copied. */
interface FoundKey {
  readonly key: Span;
  readonly outline: Outline;
}

/** Scans a source and copies its keys, in pipelined batches of a bounded size. */
export class Copier {
  scanned = 0;
  readonly copiedByType = new Map<string, number>();
  /** Counts the keys that expired or were deleted between being scanned and being copied. */
  gone = 0;
  failed = 0;
  private readonly inFlight: Promise<unknown>[] = [];
  /** The first error that ends the whole copy. It is thrown once the batches in flight have finished. */
  private failure: { error: unknown } | null = null;

  constructor(
    private readonly target: CopyTarget,
    private readonly options: CopyOptions,
    private readonly stop: AbortSignal,
    private readonly onFailure: (key: string, reason: string) => void,
  ) {}

  get copied(): number {
    return [...this.copiedByType.values()].reduce((sum, count) => sum + count, 0);
  }

  /** Copies every key that matches `options.match`, one node after another. */
  async copyAll(source: RedisSource): Promise<void> {
    for (const node of source.nodes) await this.copyKeys(node, scan(node, this.options.match));
    if (await source.haveSlotsMoved())
      throw new Error('slots of the cluster have moved during the copy, so keys may be missing');
  }

  /** Copies the keys in `pages` from one node of the source. */
  async copyKeys(from: SourceNode, pages: AsyncIterable<readonly Span[]>): Promise<void> {
    const context = { from, to: this.target, stop: this.stop };
    try {
      for await (const keys of pages) await this.copyPage(context, keys);
    } catch (error) {
      this.failure ??= { error };
    }
    await Promise.all(this.inFlight.splice(0));
    if (this.failure !== null) throw this.failure.error;
  }

  private async copyPage(context: CopyContext, page: readonly Span[]): Promise<void> {
    // A Warmfront proxy keeps a few keys of its own on its backends. They are not the user's data.
    const keys = page.filter((key) => !isOwnKey(key));
    this.scanned += keys.length;
    const outlines = await Promise.all(
      keys.map((key) => this.reportingKeyErrors(context, key, () => readOutline(context.from.link, key))),
    );
    const found = keys.flatMap((key, index) =>
      outlines[index] === null ? [] : { key, outline: outlines[index] },
    );
    let batch: FoundKey[] = [];
    let bytes = 0;
    for (const each of found.filter(({ outline }) => !isLarge(outline))) {
      batch.push(each);
      if ((bytes += each.outline.bytes) < MAX_BATCH_BYTES) continue;
      await this.startBatch(context, batch);
      [batch, bytes] = [[], 0];
    }
    await this.startBatch(context, batch);
    // Large keys are copied one at a time. A scan may return a key twice, and two paged copies of a key would mix.
    for (const each of found.filter(({ outline }) => isLarge(outline))) {
      await Promise.all(this.inFlight.splice(0));
      await this.startBatch(context, [each]);
      await this.inFlight.pop();
    }
  }

  /**
   * Starts copying a batch of keys, once fewer than `BATCHES_IN_FLIGHT` are running. It does not wait for the copies.
   */
  private async startBatch(context: CopyContext, batch: readonly FoundKey[]): Promise<void> {
    if (this.inFlight.length >= BATCHES_IN_FLIGHT) await this.inFlight.shift();
    this.stop.throwIfAborted();
    if (this.failure !== null) throw this.failure.error;
    const copies = batch.map((each) =>
      this.reportingKeyErrors(context, each.key, () => this.copy(context, each)).catch(
        (error: unknown) => (this.failure ??= { error }),
      ),
    );
    this.inFlight.push(Promise.all(copies));
  }

  /** Copies one key. Starts again if the key changes its type, or a list shifts, while it is being read. */
  private async copy(context: CopyContext, { key, outline: first }: FoundKey): Promise<void> {
    for (let outline = first, attempt = 1; outline.type !== 'none'; attempt++) {
      const { type } = outline;
      if (!isCopyable(type))
        throw new KeyError(
          `it is of the type ${printable(type, MAX_TYPE_BYTES)}, which Warmfront does not store`,
        );
      await this.target.checkKey(key, type);
      try {
        if (!this.options.isDryRun && !(await copyKey(context, key, outline))) break;
        this.copiedByType.set(type, (this.copiedByType.get(type) ?? 0) + 1);
        return;
      } catch (error) {
        const isReplaced = error instanceof ReplyError && isWrongType(error.message);
        if (attempt === MAX_ATTEMPTS || !(isReplaced || error instanceof KeyChanged)) throw error;
      }
      outline = await readOutline(context.from.link, key);
    }
    this.gone++;
  }

  /** Runs `work`. If it fails in a way that affects only this key, reports the failure and returns null. */
  private async reportingKeyErrors<Result>(
    { from }: CopyContext,
    key: Span,
    work: () => Promise<Result>,
  ): Promise<Result | null> {
    try {
      return await work();
    } catch (error) {
      const isSourceRefusal = error instanceof ReplyError && !(error instanceof BackendError);
      // An error about the source's state, such as `LOADING`, would hit every key. A `BackendError` ends the whole
      // copy.
      const mayHaveRun = false;
      if (isSourceRefusal && !isAboutRequest(error.message))
        throw new BackendError(from.address, error.message, mayHaveRun);
      if (!isSourceRefusal && !(error instanceof KeyError)) throw error;
      this.failed++;
      const reason = isSourceRefusal ? `the source refused it: ${error.message}` : error.message;
      this.onFailure(key.latin1(), reason);
      return null;
    }
  }
}

function scan({ link, address, isKvrocks }: SourceNode, match: string): AsyncGenerator<Span[], void> {
  const exchange = async (commands: readonly Words[]): Promise<Reply[]> => {
    const replies = await link.exchange(commands);
    const refusal = replies.find((reply) => reply.isError);
    if (refusal !== undefined) throw new Error(`${address}: ${refusalOf(refusal)}`);
    return replies;
  };
  if (isKvrocks) return allKvrocksKeys({ exchange }, match, KEYS_PER_SCAN);
  return scanKeys(async (words) => (await exchange([words]))[0], match, KEYS_PER_SCAN);
}
