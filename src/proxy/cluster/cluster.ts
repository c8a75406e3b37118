/*
 * `Topology` describes most of the public members. The proxies keep two kinds of keys of their own on the nodes: a
 * "notes" hash in each slot, with the costs and event times of its keys, and a few hashes of standby copies (see
 * standbys.ts).
 */
import type * as Ioredis from 'ioredis';
import { type Address, type Reply, ReplyError, Signal, type Span } from '../../base/index.js';
import type { Backend } from '../backend/backend.js';
import type { Backends } from '../backend/backends.js';
import type { PoolContext } from '../backend/context.js';
import type { Heartbeat } from '../heartbeat.js';
import { MARK_KEY, NOTES_KEY, OWN_PREFIX } from '../own-keys.js';
import { STANDBY_SLOTS, standbyKeyOf } from '../standbys.js';
import { linkFor, type Operation, type Topology } from '../topology.js';
import { attemptPlain, attemptScript } from './attempt.js';
import { Discovery, type DiscoveryListener } from './discovery.js';
import { SlotsHeartbeat } from './slots-heartbeat.js';
import { hasTag, SLOT_COUNT, slotOf, tagOfSlot } from './slots.js';

const MAX_REDIRECTS = 16;
/** `TRYAGAIN` means that a command's keys are split between two nodes. It stops once their slot has finished moving. */
const TRY_AGAIN_DELAY_MS = 10;
const MAX_TRIES_AGAIN = 500;
/** Up to this many keys, one `KEYS` on a node is faster than an `EXISTS` for each of its slots. */
const MAX_LISTED_KEYS = 20_000;

/**
 * The topology of a Redis or Valkey Cluster. ioredis only discovers the nodes. Requests go over the pool's own links,
 * because ioredis decodes replies into values from which the exact bytes cannot be recovered.
 */
export class Cluster implements Topology, DiscoveryListener {
  readonly name = 'cluster';
  readonly redirects = true;
  readonly isChanging = false;
  readonly placement = '';
  readonly changed = new Signal();
  readonly shardOf = slotOf;
  readonly placesAlike = hasTag;
  backends: readonly Backend[] = [];
  private readonly owners = new Array<Backend | null>(SLOT_COUNT).fill(null);
  private whyUnavailable = 'its slots are not known yet';
  private readonly discovery: Discovery;

  private constructor(
    ioredis: Pick<typeof Ioredis, 'Cluster'>,
    private readonly registry: Backends,
    private readonly context: PoolContext,
  ) {
    this.discovery = new Discovery(ioredis, context, this);
  }

  /** Succeeds even if no seed node answers yet. Commands then get errors until one does. */
  static async open(registry: Backends): Promise<Cluster> {
    const cluster = new Cluster(await import('ioredis'), registry, registry.context);
    await cluster.discovery.connect();
    return cluster;
  }

  settledOwnerOf(key: Span): Backend | null {
    return this.owners[slotOf(key)];
  }

  ownersOf(name: Span): Backend[] {
    const owner = this.settledOwnerOf(name);
    return owner === null ? [] : [owner];
  }

  ownerAt(point: number): Backend | null {
    return this.owners[Math.floor(point * SLOT_COUNT)];
  }

  isMisplaced(): boolean {
    return false;
  }

  markKeyOn(backend: Backend): string {
    return `${MARK_KEY}{${tagOfSlot(Math.max(this.owners.indexOf(backend), 0))}}`;
  }

  successorsOf(): Backend[] {
    return [];
  }

  /** Follows redirections. A redirected command has not run, so this is the only case in which a write is resent. */
  async exchange(operation: Operation): Promise<Reply[]> {
    const { clock } = this.context;
    const slot = slotOf(operation.keys[0]);
    let askTarget: Backend | null = null;
    for (let redirects = 0, tries = 0; ;) {
      const backend: Backend | null = askTarget ?? this.owners[slot];
      if (backend === null) throw this.unavailable();
      const commands = operation.commands({ backend, notes: notesOf(slot) });
      const link = linkFor(operation, backend);
      const { replies, redirect } = operation.runsScript
        ? await attemptScript(link, commands[0], askTarget !== null)
        : await attemptPlain(link, commands, askTarget !== null);
      if (redirect === null) return replies;

      const [text, kind, host, port] = redirect;
      askTarget = null;
      if (kind === 'TRYAGAIN') {
        if (++tries > MAX_TRIES_AGAIN) return replies;
        redirects = 0;
        await clock.sleep(TRY_AGAIN_DELAY_MS);
        continue;
      }
      if (++redirects > MAX_REDIRECTS)
        throw new ReplyError(`UNAVAILABLE the cluster keeps redirecting: ${text}`);
      // An empty host means the host of the node that answered.
      const target: Backend = this.registry.at({ host: host || backend.address.host, port: Number(port) });
      if (kind === 'ASK') askTarget = target;
      else this.reassign(slot, target);
      // Just after a failover, two nodes may each redirect to the other.
      if (redirects > 2) await clock.sleep(TRY_AGAIN_DELAY_MS * redirects);
    }
  }

  /**
   * `DBSIZE` minus the proxies' own keys: each slot may have a notes hash, and a few slots have a standby hash. The
   * `KEYS` path also finds the own keys of a slot that is migrating to this node.
   */
  async countKeys(backend: Backend): Promise<number> {
    if ((await backend.call('DBSIZE')).number() <= MAX_LISTED_KEYS) {
      const [size, notes] = await backend.exchange([['DBSIZE'], ['KEYS', `${OWN_PREFIX}*`]]);
      if (!notes.isError) return size.number() - notes.items().length;
    }
    const checks = this.owners.flatMap((owner, slot) =>
      owner === backend ? [['EXISTS', notesOf(slot)]] : [],
    );
    for (const slot of STANDBY_SLOTS)
      if (this.owners[slot] === backend) checks.push(['EXISTS', standbyKeyOf(slot)]);
    const [size, ...notes] = await backend.exchange([['DBSIZE'], ...checks]);
    return size.number() - notes.filter((reply) => reply.text() === '1').length;
  }

  newHeartbeat(): Heartbeat {
    return new SlotsHeartbeat(() => void this.discovery.refresh());
  }

  async refresh(): Promise<void> {
    await this.discovery.refresh();
    if (this.backends.length === 0) throw this.unavailable();
  }

  close(): void {
    this.discovery.close();
    this.registry.close();
  }

  /** Called by `Discovery` with the latest map of slots. */
  slotsRead(primaryOf: (slot: number) => string | undefined): void {
    const byName = new Map<string, Backend>();
    let isChanged = false;
    for (let slot = 0; slot < SLOT_COUNT; slot++) {
      const primary = primaryOf(slot);
      if (primary !== undefined && !byName.has(primary))
        byName.set(primary, this.registry.at(addressOf(primary)));
      const owner = byName.get(primary ?? '') ?? null;
      isChanged ||= owner !== this.owners[slot];
      this.owners[slot] = owner;
    }
    this.whyUnavailable = 'its slot is not assigned';
    // A redirection may have given a slot to a new node already.
    isChanged ||= [...byName.values()].some((node) => !this.backends.includes(node));
    this.backends = [...byName.values()].sort((a, b) => (a.name < b.name ? -1 : 1));
    // A node that has lost its slots is not closed at once. Its outstanding replies may carry redirections.
    this.registry.retireAllBut(this.backends);
    if (isChanged) this.changed.fire();
  }

  slotsUnreadable(reason: string): void {
    if (reason !== this.whyUnavailable)
      this.context.log.warn({ reason }, "The cluster's slots cannot be read");
    this.whyUnavailable = reason;
  }

  private unavailable(): ReplyError {
    return new ReplyError(
      `UNAVAILABLE no node of the cluster is known to serve this: ${this.whyUnavailable}`,
    );
  }

  /** Applies a `MOVED` at once, and reads the whole map again, since other slots have probably moved too. */
  private reassign(slot: number, owner: Backend): void {
    if (this.owners[slot] === owner) return;
    this.owners[slot] = owner;
    this.changed.fire();
    void this.discovery.refresh();
  }
}

function notesOf(slot: number): string {
  return `${NOTES_KEY}{${tagOfSlot(slot)}}`;
}

function addressOf(name: string): Address {
  const colon = name.lastIndexOf(':');
  return { host: name.slice(0, colon), port: Number(name.slice(colon + 1)) };
}
