import { setTimeout as sleep } from 'node:timers/promises';
import type { Cluster as Discovery } from 'ioredis';
import type { Logger } from 'pino';
import type { Span } from '../../bytes/span.js';
import type { Address } from '../../config/backend-list.js';
import type { Settings } from '../../config/settings.js';
import { ReplyError } from '../../resp/reply-error.js';
import type { Reply } from '../../resp/reply.js';
import { causeOf } from '../../store/errors.js';
import { Signal } from '../../store/signal.js';
import type { Backend } from '../backend/backend.js';
import type { Backends } from '../backend/backends.js';
import { NOTES_KEY } from '../own-keys.js';
import { linkFor, type Operation, type Topology } from '../topology.js';
import { hasTag, SLOT_COUNT, slotOf, tagOfSlot } from './slots.js';

const REFRESH_INTERVAL_MS = 1000;
const MAX_REDIRECTS = 16;
/** Keys that are split between two nodes come together when their slot has moved. */
const TRY_AGAIN_DELAY_MS = 10;
const MAX_TRIES_AGAIN = 500;
/** Up to this many keys, a node goes through them all faster than it answers a question about each of its slots. */
const MAX_LISTED_KEYS = 20_000;
const REDIRECT = /^(MOVED|ASK|TRYAGAIN) (?:\d+ (.*):(\d+)$)?/;

/**
 * A Redis or Valkey Cluster. ioredis finds its nodes and follows its slots through failovers. Requests go over the
 * pool's own links, since ioredis decodes replies into values from which their exact bytes cannot be had again.
 */
export class Cluster implements Topology {
  readonly name = 'cluster';
  readonly redirects = true;
  readonly isChanging = false;
  readonly placement = '';
  readonly changed = new Signal();
  backends: readonly Backend[] = [];
  private readonly owners = new Array<Backend | null>(SLOT_COUNT).fill(null);
  private problem = 'its slots are not known yet';

  private constructor(
    private readonly discovery: Discovery,
    private readonly registry: Backends,
  ) {}

  /** It serves, with errors, even if no seed answers yet. */
  static async open(settings: Readonly<Settings>, registry: Backends, log: Logger): Promise<Cluster> {
    const ioredis = await import('ioredis');
    const utf8 = (text: string): string | undefined => Buffer.from(text, 'latin1').toString() || undefined;
    const discovery = new ioredis.Cluster([...settings['backend-cluster']], {
      lazyConnect: true,
      enableReadyCheck: false,
      slotsRefreshInterval: REFRESH_INTERVAL_MS,
      slotsRefreshTimeout: settings['backend-timeout'],
      redisOptions: {
        username: utf8(settings['backend-user']),
        password: utf8(settings['backend-password']),
        tls: registry.tls?.options,
      },
      // It would dial a seed by its address, which the certificate may not have.
      ...(registry.tls !== null && {
        dnsLookup: (host, found): void => {
          found(null, host);
        },
      }),
    });
    const cluster = new Cluster(discovery, registry);
    discovery.on('refresh', () => {
      cluster.readSlots();
    });
    discovery.on('error', (error: Error & { lastNodeError?: Error }) => {
      const reason = causeOf(error.lastNodeError ?? error);
      if (reason !== cluster.problem) log.warn({ reason }, "The cluster's slots cannot be read");
      cluster.problem = reason;
    });
    await discovery.connect().catch(() => undefined);
    return cluster;
  }

  shardOf(key: Span): number {
    return slotOf(key);
  }

  placesAlike(prefix: Span): boolean {
    return hasTag(prefix);
  }

  homeOf(key: Span): Backend | null {
    return this.owners[slotOf(key)];
  }

  ownerAt(point: number): Backend | null {
    return this.owners[Math.floor(point * SLOT_COUNT)];
  }

  isAway(): boolean {
    return false;
  }

  successorsOf(): Backend[] {
    return [];
  }

  /** A command that was redirected has not run, so this is the one case in which a write is sent again. */
  async exchange(operation: Operation): Promise<Reply[]> {
    const slot = slotOf(operation.keys[0]);
    let asked: Backend | null = null;
    for (let redirects = 0, tries = 0; ;) {
      const backend: Backend = asked ?? this.ownerOf(slot);
      const prefix = asked === null ? [] : [['ASKING']];
      const commands = operation.commands({ backend, notes: notesOf(slot) });
      const replies = (await linkFor(operation, backend).exchange([...prefix, ...commands])).slice(
        prefix.length,
      );
      const redirect = redirectIn(replies);
      if (redirect === null) return replies;

      const [text, kind, host, port] = redirect;
      asked = null;
      if (kind === 'TRYAGAIN') {
        if (++tries > MAX_TRIES_AGAIN) return replies;
        redirects = 0;
        await sleep(TRY_AGAIN_DELAY_MS);
        continue;
      }
      if (++redirects > MAX_REDIRECTS)
        throw new ReplyError(`UNAVAILABLE the cluster keeps redirecting: ${text}`);
      // An empty host stands for the one that answered.
      const target = this.registry.at({ host: host || backend.address.host, port: Number(port) });
      if (kind === 'ASK') asked = target;
      else this.reassign(slot, target);
      // Just after a failover, two nodes may each name the other.
      if (redirects > 2) await sleep(TRY_AGAIN_DELAY_MS * redirects);
    }
  }

  /** Each slot may have its notes. A listing also finds those of a slot that is on its way to this node. */
  async countKeys(backend: Backend): Promise<number> {
    if ((await backend.call('DBSIZE')).number() <= MAX_LISTED_KEYS) {
      const [size, notes] = await backend.exchange([['DBSIZE'], ['KEYS', `${NOTES_KEY}*`]]);
      if (!notes.isError) return size.number() - notes.items().length;
    }
    const checks = this.owners.flatMap((owner, slot) =>
      owner === backend ? [['EXISTS', notesOf(slot)]] : [],
    );
    const [size, ...notes] = await backend.exchange([['DBSIZE'], ...checks]);
    return size.number() - notes.filter((reply) => reply.text() === '1').length;
  }

  async refresh(): Promise<void> {
    await new Promise((resolve) => {
      this.discovery.refreshSlotsCache(resolve);
    });
    if (this.backends.length === 0) throw this.unavailable();
  }

  close(): void {
    this.discovery.disconnect();
    this.registry.close();
  }

  private ownerOf(slot: number): Backend {
    const owner = this.owners[slot];
    if (owner === null) throw this.unavailable();
    return owner;
  }

  private unavailable(): ReplyError {
    return new ReplyError(`UNAVAILABLE no node of the cluster is known to serve this: ${this.problem}`);
  }

  private readSlots(): void {
    const byName = new Map<string, Backend>();
    let isChanged = false;
    for (let slot = 0; slot < SLOT_COUNT; slot++) {
      const primary = this.discovery.slots.at(slot)?.at(0);
      if (primary !== undefined && !byName.has(primary))
        byName.set(primary, this.registry.at(addressOf(primary)));
      const owner = byName.get(primary ?? '') ?? null;
      isChanged ||= owner !== this.owners[slot];
      this.owners[slot] = owner;
    }
    this.problem = 'its slot is not assigned';
    // A redirection may have given a slot to a new node already.
    isChanged ||= [...byName.values()].some((node) => !this.backends.includes(node));
    this.backends = [...byName.values()].sort((a, b) => (a.name < b.name ? -1 : 1));
    // A node that has lost its slots may still owe replies, which say where to go.
    this.registry.retireAllBut(this.backends);
    if (isChanged) this.changed.fire();
  }

  private reassign(slot: number, owner: Backend): void {
    if (this.owners[slot] === owner) return;
    this.owners[slot] = owner;
    this.changed.fire();
    this.discovery.refreshSlotsCache();
  }
}

function notesOf(slot: number): string {
  return `${NOTES_KEY}{${tagOfSlot(slot)}}`;
}

/** In a transaction, the refusal of any command or of `EXEC` means that none ran. */
function redirectIn(replies: readonly Reply[]): RegExpExecArray | null {
  const refusal = replies.find((reply) => reply.isError);
  return refusal === undefined ? null : REDIRECT.exec(refusal.text());
}

/** ioredis puts no brackets around an IPv6 address. */
function addressOf(name: string): Address {
  const colon = name.lastIndexOf(':');
  return { host: name.slice(0, colon), port: Number(name.slice(colon + 1)) };
}
