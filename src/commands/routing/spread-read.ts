import type { Protocol, Reply, Span } from '../../base/index.js';
import {
  type Backend,
  isDefiniteAnswer,
  type Pool,
  type ReplyListener,
  type Words,
} from '../../proxy/index.js';
import type { Call } from '../call.js';
import { InFlightCommand, passing } from './in-flight-command.js';
import { lastWriteFor } from './replica-use.js';

/**
 * The fast path for a plain read that the owner or one of its replicas may answer. The first attempt creates no
 * promise, which halves the proxy's work. Only if it fails does `ReplicaReads.exchange` take over.
 */
export class SpreadRead implements ReplyListener {
  private readonly words: Words;
  private readonly arguments: readonly Span[];
  private readonly protocol: Protocol;
  private readonly lastWrite: number;
  private readonly inFlight: InFlightCommand;
  private isOnReplica = false;

  /** `indexes` are the positions of the command's keys, which all belong to `owner`. */
  constructor(
    call: Call,
    private readonly indexes: readonly number[],
    private readonly owner: Backend,
    private readonly pool: Pool,
  ) {
    const { as: name } = call.command.route;
    this.arguments = call.request.copy().arguments();
    this.words = name === null ? this.arguments : [name, ...this.arguments.slice(1)];
    this.protocol = call.reply.protocol;
    this.lastWrite = lastWriteFor(call, indexes, pool);
    for (const index of indexes) call.session.routing.noteMultiStep(call.key(index).hash, false);
    this.inFlight = new InFlightCommand(call, pool, null);
  }

  /** Call at once, and only if the owner is up. */
  send(): void {
    const { owner, protocol } = this;
    const replica = this.pool.replicaReads.choose(owner, this.lastWrite);
    this.isOnReplica = replica !== null;
    (replica?.beginRead(protocol) ?? owner.link(protocol)).send(this.words, this);
  }

  replied(reply: Reply, receivedAt: number): void {
    if (this.isOnReplica && !isDefiniteAnswer(reply)) this.failed();
    else this.inFlight.replied(reply, receivedAt);
  }

  failed(): void {
    const { gate, replicaReads } = this.pool;
    const keys = this.indexes.map((index) => this.arguments[index]);
    const operation = {
      keys,
      isWrite: false,
      protocol: this.protocol,
      commands: (): Words[] => [this.words],
    };
    const replies = gate.shared(() => replicaReads.exchange(operation, this.lastWrite));
    void this.inFlight.follow(replies.then(([reply]) => passing(reply)));
  }
}
