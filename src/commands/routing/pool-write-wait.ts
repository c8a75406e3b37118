/*
 * `WAIT` and `WAITAOF` through a proxy. The command runs on each backend that the client has written to, and the reply is
 * the lowest count.
 *
 * It cannot run on the shared link that carried the writes, where it would hold up other clients. But a backend waits
 * only for the writes of the connection that asks. So a dedicated link first makes a write of its own, which comes after
 * the client's in the backend's order. A replica that has that write has the client's too.
 *
 * Each backend is asked to wait for a slice of time at once, so that the wait can end early without `CLIENT UNBLOCK`.
 */
import { type Reply, ReplyError } from '../../base/index.js';
import type { Backend, Link, Pool, Words } from '../../proxy/index.js';
import { answerBlocked, unblockWithoutData } from '../blocking/unblocking.js';
import type { Call, Runnable } from '../call.js';
import { isMet, replyCopies, type WriteCopies, type WriteDemand } from '../replication/write-demand.js';
import type { BlockedCommand, UnblockReason } from '../session/blocked-command.js';
import type { Session } from '../session/session.js';

const SLICE_MS = 200;

export class PoolWriteWait implements BlockedCommand {
  readonly bytes = 0;
  private readonly session: Session;
  private readonly command: Runnable;
  /** By the monotonic clock. */
  private endsAt: number;

  /** The client's earlier requests must have been answered. The `Call` is reused, so only its fixed fields are read later. */
  constructor(
    private readonly call: Call,
    private readonly demand: WriteDemand,
    private readonly pool: Pool,
  ) {
    ({ session: this.session, command: this.command } = call);
    this.endsAt = call.clock.monotonicMs() + demand.timeoutMs;
    this.askBackends().then(
      (copies) => {
        this.answer(() => copies);
      },
      (error: unknown) => {
        this.answer(() => {
          throw error;
        });
      },
    );
  }

  unblock(reason: UnblockReason): boolean {
    const isFirst = this.endsAt !== -Infinity;
    // After a timeout, the reply has the counts from the end of the current slice.
    this.endsAt = -Infinity;
    if (reason === 'timeout') return isFirst;
    this.abandon();
    unblockWithoutData(this.call, this.session, this.command, reason);
    return true;
  }

  abandon(): void {
    this.endsAt = -Infinity;
    this.session.blocked = null;
  }

  private answer(copies: () => WriteCopies): void {
    if (this.session.blocked !== this) return;
    this.abandon();
    answerBlocked(this.call, this.session, this.command, (reply) => {
      replyCopies(reply, this.demand, copies());
    });
  }

  private async askBackends(): Promise<WriteCopies> {
    const { demand } = this;
    const { topology } = this.pool;
    const { written } = this.session.routing;
    written.checkSameServers(topology, demand.replicas);
    const backends = written.toAsk(topology, demand.needsSync ? Infinity : demand.replicas);
    if (backends.length === 0) throw new ReplyError('UNAVAILABLE the pool has no known backend');
    const counts = await Promise.all(backends.map((backend) => this.ask(backend)));
    // A restart may have come to light only when the dedicated link connected.
    written.checkSameServers(topology, demand.replicas);
    // After a wait was cut short, the client may already have written again.
    if (this.session.blocked === this)
      for (const [index, backend] of backends.entries())
        written.confirm(backend, counts[index].replicas, demand.replicas);
    return {
      local: Math.min(...counts.map(({ local }) => local)),
      replicas: Math.min(written.confirmedReplicas, ...counts.map(({ replicas }) => replicas)),
    };
  }

  private async ask(backend: Backend): Promise<WriteCopies> {
    const dialect = await backend.learnDialect();
    const link = backend.acquireBlockingLink(2);
    try {
      let copies = await this.waitOneSlice(link, dialect.markStream(this.pool.topology.markKeyOn(backend)));
      while (!isMet(this.demand, copies) && this.leftMs > 0) copies = await this.waitOneSlice(link, []);
      return copies;
    } finally {
      backend.releaseBlockingLink(link, 2);
    }
  }

  private async waitOneSlice(link: Link, before: readonly Words[]): Promise<WriteCopies> {
    const { needsSync, local, replicas } = this.demand;
    // A timeout of 0 would mean for ever.
    const timeoutMs = Math.max(Math.ceil(Math.min(this.leftMs, SLICE_MS)), 1);
    const count = Math.min(Math.max(replicas, 0), Number.MAX_SAFE_INTEGER);
    link.expectSilence(timeoutMs);
    const words = needsSync ? ['WAITAOF', local, count, timeoutMs] : ['WAIT', count, timeoutMs];
    const replies = (await link.exchange([...before, words])).map((each) => each.orThrow());
    const reply = replies.at(-1) as Reply;
    if (!needsSync) return { local: 0, replicas: reply.number() };
    const [localCount, replicaCount] = reply.items();
    return { local: localCount.number(), replicas: replicaCount.number() };
  }

  private get leftMs(): number {
    return this.endsAt - this.call.clock.monotonicMs();
  }
}
