import type { Address, Protocol, Reply } from '../../base/index.js';
import { BackendError } from '../backend/backend-error.js';
import { Backend } from '../backend/backend.js';
import { collect, type ReplyListener, type Requester } from '../backend/link.js';
import type { Words } from '../backend/words.js';
import { CheckedReads } from './checked-reads.js';
import { ReplicationState, type Sample } from './replication-state.js';
import { type NoState, StateReader } from './state-reader.js';

/** What a replica last said. */
export interface Observation {
  readonly state: ReplicationState | NoState;
  /** The latest time, before the replica was asked, at which its primary was known to be down. See outage.ts. */
  readonly primaryDownAt: number;
}

/** One replica of a backend: how current it is known to be, and the reads that it is sent. */
export class Replica {
  /** The replica's links and health. It is not among the topology's backends, so nothing else sends it requests. */
  readonly backend: Backend;
  /** The client commands and near-cache fetches that it has been sent. */
  reads = 0;
  observation: Observation = { state: 'unreachable', primaryDownAt: -Infinity };
  /** When the replica's offset was last seen to rise, on the monotonic clock. */
  advancedAt = -Infinity;
  /** The newest sample that the replica has reached. Null if there is none, or if the replica may have lost it. */
  reached: Sample | null = null;
  /** The highest that `currentAt` has been. */
  wasCurrentAt = -Infinity;
  /** When the primary last listed the replica. */
  listedAt = -Infinity;
  private readonly reader: StateReader;
  private isObserving = false;
  private readonly batches: Record<Protocol, CheckedReads | null> = { 2: null, 3: null };

  constructor(address: Address, { context, name }: Backend) {
    this.backend = new Backend(address, { ...context, log: context.log.child({ replicaOf: name }) });
    this.reader = new StateReader(this.backend);
  }

  /** The time up to which the replica is known to have every write, on the monotonic clock. */
  get currentAt(): number {
    return this.reached?.askedAt ?? -Infinity;
  }

  /** Null if the replica did not answer when it was last asked. */
  get state(): ReplicationState | null {
    const { state } = this.observation;
    return state instanceof ReplicationState ? state : null;
  }

  /** Asks the replica for its state. Returns false at once if the last question is still unanswered. */
  async observe(primaryDownAt: number): Promise<boolean> {
    if (this.isObserving) return false;
    this.isObserving = true;
    const before = this.state;
    const state = await this.reader.read().finally(() => (this.isObserving = false));
    this.observation = { state, primaryDownAt };
    if (before !== null && this.state !== null && this.state.offset > before.offset)
      this.advancedAt = this.backend.context.clock.monotonicMs();
    if (this.reached !== null && !this.state?.hasReached(this.reached)) this.reached = null;
    return true;
  }

  /** Notes the newest of the samples that the replica had reached when it was last asked. The oldest comes first. */
  compareWith(samples: readonly Sample[]): void {
    const sample = samples.findLast((each) => this.state?.hasReached(each));
    if (sample === undefined || sample.askedAt <= this.currentAt) return;
    this.reached = sample;
    this.wasCurrentAt = Math.max(this.wasCurrentAt, sample.askedAt);
  }

  /** Counts a read, and returns the means to send its commands. Their replies are as recent as `currentAt` is now. */
  beginRead(protocol: Protocol): Requester {
    this.reads++;
    const send = (words: Words, listener: ReplyListener): void => {
      this.batchFor(protocol).add(words, listener);
    };
    return { send, exchange: (commands): Promise<Reply[]> => collect(commands, send) };
  }

  private batchFor(protocol: Protocol): CheckedReads {
    const { backend, reached } = this;
    if (reached === null) throw new BackendError(backend.name, "it may lack its primary's data");
    const link = backend.link(protocol);
    const batch = this.batches[protocol];
    if (batch?.isOpen && batch.link === link && batch.expected === reached) return batch;
    return (this.batches[protocol] = new CheckedReads(link, reached, backend.name, backend.context, () => {
      // The last observation is outdated too, and must not make the replica fresh again.
      this.observation = { state: 'unreachable', primaryDownAt: -Infinity };
      this.reached = null;
    }));
  }
}
