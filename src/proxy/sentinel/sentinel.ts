import { type Address, formatAddress, type Reply, ReplyError, type TlsClient } from '../../base/index.js';
import { BackendError } from '../backend/backend-error.js';
import type { PoolContext } from '../backend/context.js';
import { signInCommands } from '../backend/handshake.js';
import type { Link } from '../backend/link.js';
import { fallBackTo, isUnknownCommand } from '../backend/replies.js';
import { type Opinion, questionsAbout, readOpinion } from './opinion.js';
import { QueryLink } from './query-link.js';

/** The Sentinel that leads a failover sends `+promoted-slave` at once, but `+switch-master` only at the very end. */
const EVENTS = ['+switch-master', '+promoted-slave'];

/**
 * The proxy's connection to one Sentinel. It speaks RESP3, so that one connection carries both events and questions. An
 * event has no epoch, so it is only a reason to ask again at once.
 */
export class Sentinel {
  readonly name: string;
  /** Why the last poll failed, or null if it succeeded. */
  problem: string | null = 'it has not answered yet';
  /** The answers to the last poll, by shard. Null means that the Sentinel does not monitor that shard. */
  opinions = new Map<string, Opinion | null>();
  private readonly link: QueryLink;
  private running: Promise<void> | null = null;
  private queued: Promise<void> | null = null;
  private hasWarned = { ofSilence: false, ofEvents: false };
  private isClosed = false;

  constructor(
    address: Address,
    tls: TlsClient | null,
    private readonly context: PoolContext,
    private readonly shardNames: () => string[],
    private readonly onAnswer: () => void,
  ) {
    this.name = formatAddress(address);
    this.link = new QueryLink(address, tls, context, this.greet.bind(this));
  }

  /** Asks about every shard. If a poll is under way, its answers may predate the call, so another follows it. */
  poll(): Promise<void> {
    if (this.running === null) return (this.running = this.ask().finally(() => (this.running = null)));
    return (this.queued ??= this.running.then(() => {
      this.queued = null;
      return this.poll();
    }));
  }

  /** Like `poll`, but does nothing if one is under way. */
  pollIfIdle(): void {
    if (this.running === null) void this.poll();
  }

  tick(elapsedMs: number): void {
    this.link.tick(elapsedMs);
  }

  close(): void {
    this.isClosed = true;
    this.link.close();
  }

  private async ask(): Promise<void> {
    const names = this.shardNames();
    const questions = names.map(questionsAbout);
    const askedAt = this.context.clock.monotonicMs();
    try {
      const replies = await this.link.exchange(questions.flat());
      if (replies.some(isUnknownCommand)) throw new ReplyError('it is not a Sentinel');
      this.opinions = new Map(
        names.map((name, index) => [name, readOpinion(replies.splice(0, questions[index].length), askedAt)]),
      );
      this.noteProblem(null);
    } catch (error) {
      if (!(error instanceof ReplyError)) throw error;
      this.opinions = new Map();
      this.link.disconnect();
      this.noteProblem(error instanceof BackendError ? error.reason : this.explain(error.message));
    }
    if (!this.isClosed) this.onAnswer();
  }

  private greet(link: Link): void {
    const { settings, log } = this.context;
    const signIn = signInCommands(settings['backend-sentinel-user'], settings['backend-sentinel-password']);
    // The confirmation of `SUBSCRIBE` has the type of a push too, but it answers a request.
    link.isPush = (reply: Reply): boolean => reply.isPush && reply.items().at(0)?.text() === 'message';
    link.onPush = (): void => void this.poll();
    // As with a backend, the reply to `AUTH` is ignored. If it matters, the questions get `NOAUTH`.
    void link
      .exchange([...signIn, ['HELLO', 3], ...EVENTS.map((event) => ['SUBSCRIBE', event])])
      .then((replies) => {
        const refusal = replies.slice(-EVENTS.length).find((reply) => reply.isError);
        if (!refusal?.text().startsWith('NOPERM') || this.hasWarned.ofEvents) return;
        this.hasWarned.ofEvents = true;
        log.warn({ sentinel: this.name, reason: refusal.text() }, 'A Sentinel refuses to report failovers');
      }, fallBackTo(undefined));
  }

  private explain(refusal: string): string {
    if (!refusal.startsWith('NOAUTH')) return refusal;
    return this.context.settings['backend-sentinel-password'] === ''
      ? 'it needs a password; set backend-sentinel-password'
      : 'it refuses backend-sentinel-password';
  }

  /** Logs only the first failure of a series, and the recovery. */
  private noteProblem(reason: string | null): void {
    const { log } = this.context;
    this.problem = reason;
    if (this.isClosed || this.hasWarned.ofSilence === (reason !== null)) return;
    this.hasWarned.ofSilence = reason !== null;
    if (reason === null) log.info({ sentinel: this.name }, 'A Sentinel answers again');
    else log.warn({ sentinel: this.name, reason }, 'A Sentinel does not answer');
  }
}
