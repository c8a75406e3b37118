/*
 * A "layout" is a list of backends with the hash that places keys on them. After the layout changes, each key stays on
 * its "former owner" until a write or a rebalance moves it. `Topology` describes the public members.
 */
import { type Reply, Signal, type Span } from '../../base/index.js';
import { BackendError } from '../backend/backend-error.js';
import type { Backend } from '../backend/backend.js';
import { type Backends, nameOf } from '../backend/backends.js';
import { type Heartbeat, ROLE_HEARTBEAT } from '../heartbeat.js';
import { countWithoutCopies } from '../hot/copy-registry.js';
import { MARK_KEY, NOTES_KEY } from '../own-keys.js';
import type { SentinelGroup } from '../sentinel/sentinel-group.js';
import { linkFor, type Operation, type Topology } from '../topology.js';
import { deleteUnmoved, mayDeleteUnmoved } from './delete-unmoved.js';
import { Ketama } from './ketama.js';
import { Mover } from './mover.js';
import { ReplicaMonitor } from './replicas.js';
import { digestOf, type Layout, type RingNode, type RingState } from './ring-state.js';

/** A layout that is ready for look-ups: `ketama` gives a key's node, as an index into `owners`. */
interface LayoutIndex<Owner> {
  readonly ketama: Ketama;
  readonly owners: readonly Owner[];
}

/** The topology of a consistent hash ring. During a change, it also finds keys that are still on a former owner. */
export class Ring implements Topology {
  readonly name = 'ring';
  readonly redirects = false;
  readonly changed = new Signal();
  readonly countKeys = countWithoutCopies;
  /** A cluster needs no such monitor, because its replicas redirect to their primaries. */
  readonly replicas: ReplicaMonitor = new ReplicaMonitor(this);
  backends: readonly Backend[] = [];
  placement = '';
  // Set by `adopt`.
  state!: RingState;
  private current!: LayoutIndex<Backend>;
  /** The former layouts. An abandoned backend appears as a null owner. */
  private former: LayoutIndex<Backend | null>[] = [];
  private readonly movers = new Map<string, Mover>();

  constructor(
    private readonly registry: Backends,
    state: RingState,
    /** Chooses each backend's server. Null if the servers are fixed. */
    readonly sentinels: SentinelGroup | null = null,
  ) {
    this.adopt(state);
  }

  get isChanging(): boolean {
    return this.former.length > 0;
  }

  /** Switches to a new state. Call only while no operation is in progress. */
  adopt(state: RingState): void {
    const ketamaOf = ({ nodes, hash, tag }: Layout): Ketama => new Ketama(nodes, hash, tag);
    this.state = state;
    this.placement = digestOf([state.current, ...state.former]);
    const owners = state.current.nodes.map((node) => this.registry.at(node));
    this.current = { ketama: ketamaOf(state.current), owners };
    const unlessAbandoned = (node: RingNode): Backend | null =>
      state.abandoned.includes(nameOf(node)) ? null : this.registry.at(node);
    this.former = state.former.map((old) => ({
      ketama: ketamaOf(old),
      owners: old.nodes.map(unlessAbandoned),
    }));
    const all = new Set([this.current, ...this.former].flatMap((index) => index.owners));
    this.backends = [...all].filter((backend) => backend !== null).sort((a, b) => (a.name < b.name ? -1 : 1));
    this.registry.retireAllBut(this.backends);
    this.movers.clear();
    this.changed.fire();
  }

  shardOf(key: Span): number {
    return this.current.ketama.nodeOf(key);
  }

  placesAlike(prefix: Span): boolean {
    return this.current.ketama.placesAlike(prefix);
  }

  settledOwnerOf(key: Span): Backend | null {
    return this.isChanging && this.formerOwnersOf(key).length > 0 ? null : this.ownerOf(key);
  }

  ownersOf(name: Span): Backend[] {
    return [this.ownerOf(name), ...this.formerOwnersOf(name)];
  }

  ownerAt(point: number): Backend {
    return this.current.owners[this.current.ketama.nodeAt(Math.floor(point * 2 ** 32))];
  }

  isMisplaced(key: Span, backend: Backend): boolean {
    return this.isChanging && this.formerOwnersOf(key).includes(backend);
  }

  markKeyOn(): string {
    return MARK_KEY;
  }

  successorsOf(key: Span, count: number): Backend[] {
    const { ketama, owners } = this.current;
    return ketama.successors(key, count).map((node) => owners[node]);
  }

  /** During a change, a read of one key goes to wherever the key is. Any other operation first moves its keys. */
  async exchange(operation: Operation): Promise<Reply[]> {
    const { keys } = operation;
    const areOnOwner = keys.every((key) => this.settledOwnerOf(key) !== null);
    if (!areOnOwner && (operation.isWrite || keys.length > 1 || this.usesWholeTag(operation))) {
      const moves = await Promise.allSettled(keys.map((key) => this.moveToOwner(key)));
      const failure = moves.find((move) => move.status === 'rejected');
      if (failure !== undefined) return [await this.runAfterFailedMove(operation, failure.reason)];
    } else if (!areOnOwner) {
      const replies = await this.readOnFormerOwners(operation);
      if (replies !== null) return replies;
    }
    const backend = this.ownerOf(keys[0]);
    return linkFor(operation, backend).exchange(operation.commands({ backend, notes: NOTES_KEY }));
  }

  /** Moves a key to its current owner. Returns whether the key was on a former owner. */
  async moveToOwner(key: Span): Promise<boolean> {
    const target = this.ownerOf(key);
    let wasMoved = false;
    for (const source of this.formerOwnersOf(key)) {
      const pair = `${source.name} ${target.name}`;
      const mover = this.movers.get(pair) ?? new Mover(source, target);
      this.movers.set(pair, mover);
      if (await mover.move(key)) wasMoved = true;
    }
    return wasMoved;
  }

  tagOf(key: Span): string | null {
    return this.current.ketama.tagOf(key);
  }

  /** The backends, other than the owner, that may still hold keys with this key's hash tag. */
  formerOwnersOfTag(key: Span): Backend[] {
    const { current, former } = this.state;
    // A layout with other marks for tags may have spread the keys over all of its backends.
    const owners = this.former.flatMap(({ ketama, owners }, age) =>
      former[age].tag === current.tag ? [owners[ketama.nodeOf(key)]] : owners,
    );
    return othersThan(this.ownerOf(key), owners);
  }

  newHeartbeat(): Heartbeat {
    return ROLE_HEARTBEAT;
  }

  refresh(): Promise<void> {
    return Promise.resolve();
  }

  close(): void {
    this.sentinels?.close();
    this.replicas.close();
    this.registry.close();
  }

  private ownerOf(key: Span): Backend {
    return this.current.owners[this.shardOf(key)];
  }

  private formerOwnersOf(key: Span): Backend[] {
    const owners = this.former.map(({ ketama, owners }) => owners[ketama.nodeOf(key)]);
    return othersThan(this.ownerOf(key), owners);
  }

  /** Such a script must run on the owner, to which `TagMover` has brought the rest of the tag's keys. */
  private usesWholeTag({ keys, runsScript }: Operation): boolean {
    return runsScript === true && this.tagOf(keys[0]) !== null;
  }

  /** After a move has failed, only a deletion may still run. Any other command gets the move's error. */
  private async runAfterFailedMove({ keys, onlyDeletes }: Operation, failure: unknown): Promise<Reply> {
    const owner = this.ownerOf(keys[0]);
    if (onlyDeletes !== true || !(await mayDeleteUnmoved(failure, owner).catch(asNotRun))) asNotRun(failure);
    return deleteUnmoved(keys, owner, (key) => this.formerOwnersOf(key));
  }

  /**
   * Reads a key on its former owners, and returns null if none has it. Keys only ever leave a former owner, so a key
   * that exists there after the read also existed during the read.
   */
  private async readOnFormerOwners(operation: Operation): Promise<Reply[] | null> {
    const [key] = operation.keys;
    for (const backend of this.formerOwnersOf(key)) {
      const commands = operation.commands({ backend, notes: NOTES_KEY });
      const replies = await backend.link(operation.protocol).exchange([...commands, ['EXISTS', key]]);
      if (replies.pop()?.number() === 1) return replies;
    }
    return null;
  }
}

/** Leaves out the owner, abandoned backends and repeats. */
function othersThan(owner: Backend, backends: readonly (Backend | null)[]): Backend[] {
  return [...new Set(backends)].filter(
    (backend): backend is Backend => backend !== null && backend !== owner,
  );
}

/** Rethrows a move's error as "not run". The move itself may have run, but the client's command was never sent. */
function asNotRun(error: unknown): never {
  throw error instanceof BackendError ? new BackendError(error.address, error.reason) : error;
}
