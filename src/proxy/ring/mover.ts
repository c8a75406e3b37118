/*
 * Moves keys between two backends while any number of proxies use them, with no lock and nothing to clean up after a
 * crash. One rule makes that work: a key that is still on its former owner is read there, and must be moved before
 * anyone writes it. So whenever a key is on both backends, the two values are equal. A move has four steps:
 *
 *     1. WATCH the key on the target, and then on the source
 *     2. read it from the source
 *     3. write it to the target, in a transaction
 *     4. delete it from the source, in a transaction
 *
 * Two proxies may move the same key at once. The watch on the target stops the slower one from overwriting a write made
 * after the faster one finished. The watch on the source stops step 4 from deleting a value that someone wrote directly
 * to the source. Step 4 is in removal.ts.
 *
 * With Sentinels, steps 3 and 4 each wait for the backend's replicas. Otherwise a failover of the target could lose a
 * key that had been safe for long, and a failover of the source could bring back a value that has been overwritten.
 */
import { ReplyError, type Span } from '../../base/index.js';
import { BackendError } from '../backend/backend-error.js';
import type { Backend } from '../backend/backend.js';
import type { Link } from '../backend/link.js';
import { reachSameServer, uniqueName } from '../backend/same-server.js';
import { type Outline, readOutline, transact } from '../transfer.js';
import { prefersDump, writesToRecreate } from './recreate.js';
import { removeFromSource, removePartialCopies, takesTransactions } from './removal.js';

const MAX_BATCH_KEYS = 128;
const MAX_BATCH_BYTES = 8 * 1024 * 1024;
const MAX_KEY_BYTES = 2 ** 30;
const MAX_ATTEMPTS = 32;
const REPLICATION_TIMEOUT_MS = 1000;
/** Multiplies the timeout when a transaction writes a very large key. */
const LARGE_KEY_TIMEOUT_FACTOR = 20;

/** `conflict` means that the batch's transaction did not run, usually because a key changed. The move is retried. */
type MoveResult = 'moved' | 'absent' | 'conflict';

interface Move {
  readonly key: Span;
  /** The key's type and estimated size. */
  readonly outline: Outline;
  /** Whether the key is tried as a `DUMP`. If that fails, the move is run again with this off. */
  triesDump: boolean;
  /** The most keys that a batch with this move may contain. */
  readonly batchKeys: number;
  readonly result: Promise<MoveResult>;
  resolve(result: MoveResult | Promise<MoveResult>): void;
}

/** Moves keys from one backend to another, in batches, one batch at a time. */
export class Mover {
  /** The queued moves by key, oldest first. The batch in progress is at the front. */
  private readonly moves = new Map<string, Move>();
  /** Whether source and target are the same server, for servers with no `run_id`. Null until first checked. */
  private hasSameClients: boolean | null = null;

  constructor(
    private readonly source: Backend,
    private readonly target: Backend,
  ) {}

  /** Resolves once the source no longer has the key. The result is true if the key had to be moved. */
  async move(key: Span): Promise<boolean> {
    for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
      const outline = await readOutline(this.source.link(2), key);
      if (outline.type === 'none') return false;
      if (outline.bytes > MAX_KEY_BYTES) throw new ReplyError('ERR a key of more than 1 GB cannot be moved');
      const triesDump = prefersDump(outline, this.source, this.target);
      // One changed key aborts its whole batch, so batches shrink with each attempt. A dump gets a batch to itself, so
      // that a refusal can be attributed to it.
      const batchKeys = triesDump ? 1 : Math.ceil(MAX_BATCH_KEYS / 4 ** attempt);
      const result = await this.enqueue({ key, outline, triesDump, batchKeys });
      if (result !== 'conflict') return result === 'moved';
    }
    throw new ReplyError(`ERR a key cannot be moved from ${this.source.name}, where it keeps changing`);
  }

  private enqueue(request: Omit<Move, 'result' | 'resolve'>): Promise<MoveResult> {
    const name = request.key.latin1();
    const queued = this.moves.get(name);
    if (queued !== undefined) return queued.result;
    let resolve: Move['resolve'] = () => undefined;
    const result = new Promise<MoveResult>((resolveResult) => (resolve = resolveResult));
    if (this.moves.size === 0) this.source.context.clock.onNextTurn(() => void this.run());
    this.moves.set(name, { ...request, result, resolve });
    return result;
  }

  private async run(): Promise<void> {
    while (this.moves.size > 0) {
      const batch = this.nextBatch();
      const results = this.withLinks((from, to) => this.moveBatch(batch, from, to));
      const [first] = await results.catch((error: unknown) => [error]);
      // A refused `DUMP` stays at the front of the queue, to be copied member by member.
      if (batch[0].triesDump && first instanceof Error && !(first instanceof BackendError)) {
        batch[0].triesDump = false;
        continue;
      }
      batch.forEach((move, index) => {
        this.moves.delete(move.key.latin1());
        move.resolve(results.then((all) => throwIfError(all[index])));
      });
    }
  }

  private nextBatch(): Move[] {
    const batch: Move[] = [];
    let bytes = 0;
    let maxKeys = MAX_BATCH_KEYS;
    for (const move of this.moves.values()) {
      bytes += move.outline.bytes;
      maxKeys = Math.min(maxKeys, move.batchKeys);
      if (batch.length >= maxKeys || (batch.length > 0 && bytes > MAX_BATCH_BYTES)) break;
      batch.push(move);
    }
    return batch;
  }

  private async withLinks<Result>(use: (from: Link, to: Link) => Promise<Result>): Promise<Result> {
    const from = this.source.acquireLink(2);
    let to: Link | undefined;
    try {
      to = this.target.acquireLink(2);
      return await use(from, to);
    } finally {
      this.source.releaseLink(from, 2);
      if (to !== undefined) this.target.releaseLink(to, 2);
    }
  }

  private async isOneServer(from: Link, to: Link): Promise<boolean> {
    const { source, target } = this;
    if (source.runId !== null || target.runId !== null) return source.isSameServer(target);
    const { clientName, random } = source.context;
    return (this.hasSameClients ??= await reachSameServer(from, to, uniqueName(clientName, random)));
  }

  /** The four steps, for all the keys together. Returns each key's result, in order. */
  private async moveBatch(batch: Move[], from: Link, to: Link): Promise<(MoveResult | ReplyError)[]> {
    const keys = batch.map(({ key }) => key);
    const [usesTransaction] = await Promise.all([takesTransactions(from), watch(to, keys)]);
    await watch(from, keys);
    // Source and target are one server under two addresses, so the keys are already in place.
    if (await this.isOneServer(from, to)) return keys.map(() => 'absent');
    if (batch[0].outline.bytes > MAX_BATCH_BYTES)
      from.timeoutFactor = to.timeoutFactor = LARGE_KEY_TIMEOUT_FACTOR;
    const writes = await Promise.all(
      batch.map(({ key, triesDump }) =>
        writesToRecreate(key, from, this.source, this.target, { mayDump: triesDump }),
      ),
    );

    const commands = writes.flatMap((keyWrites) => (keyWrites instanceof ReplyError ? [] : keyWrites));
    const replies = await transact(to, commands).catch((error: unknown) => {
      // One key's command may have aborted the transaction. Smaller batches will single that key out.
      if (batch.length > 1 && error instanceof ReplyError && /^(?:ERR|NOPERM) /.test(error.message))
        return null;
      throw error;
    });
    if (replies === null) return keys.map(() => 'conflict');
    const refused: Span[] = [];
    const results = writes.map((keyWrites, index) => {
      if (keyWrites instanceof ReplyError) return keyWrites;
      const refusal = replies.splice(0, keyWrites.length).find((reply) => reply.isError);
      if (refusal === undefined) return keyWrites.length === 0 ? 'absent' : 'moved';
      // A refused `RESTORE` has written nothing.
      if (keyWrites[0][0] !== 'RESTORE') refused.push(keys[index]);
      return new ReplyError(`ERR a key cannot be moved to ${this.target.name}: ${refusal.text()}`);
    });

    const moved = keys.filter((_, index) => results[index] === 'moved');
    await removePartialCopies(refused, from, to);
    if (moved.length === 0) return results;
    if (!(await awaitReplicas(this.target, to)))
      throw new BackendError(
        this.target.name,
        'its replicas have not confirmed the keys that are moving to it',
      );
    const isRemoved = await removeFromSource(moved, from, { usesTransaction });
    // The removal cannot be taken back, so the move counts as done even if a replica is late.
    await awaitReplicas(this.source, from);
    return isRemoved ? results : keys.map(() => 'conflict');
  }
}

async function watch(link: Link, keys: readonly Span[]): Promise<void> {
  (await link.request('WATCH', ...keys)).orThrow();
}

/** Returns whether the replicas that Sentinels see in sync have the link's writes. A backend without `WAIT` passes. */
async function awaitReplicas({ sentinelReport }: Backend, link: Link): Promise<boolean> {
  const wanted = sentinelReport?.replicas.filter(({ isInSync }) => isInSync).length ?? 0;
  if (wanted === 0) return true;
  const timeoutMs = REPLICATION_TIMEOUT_MS * link.timeoutFactor;
  link.expectSilence(timeoutMs);
  const reply = await link.request('WAIT', wanted, timeoutMs);
  link.expectSilence(0);
  return reply.isError || reply.number() >= wanted;
}

function throwIfError(result: MoveResult | ReplyError): MoveResult {
  if (result instanceof ReplyError) throw result;
  return result;
}
