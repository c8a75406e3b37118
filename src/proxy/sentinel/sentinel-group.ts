/*
 * Follows the primaries that the Sentinels of `backend-sentinels` choose. The proxy polls each Sentinel about every
 * shard, and at once when one announces a failover. shard.ts explains what it makes of their answers.
 */
import { ReplyError, type Timer, type TlsClient } from '../../base/index.js';
import type { Backend } from '../backend/backend.js';
import type { Backends, BackendTarget } from '../backend/backends.js';
import { heartbeatIntervalMs } from '../feed.js';
import { everyTick } from '../ticks.js';
import { KnownPrimaries, type KnownPrimary } from './known-primaries.js';
import { isSameAddress } from './opinion.js';
import { Sentinel } from './sentinel.js';
import { NO_EPOCH, Shard, type ShardListener } from './shard.js';

const MIN_POLL_INTERVAL_MS = 50;

export class SentinelGroup implements ShardListener {
  readonly members: readonly Sentinel[];
  /** A shard is followed for as long as its backend is open. */
  readonly shards = new Map<Backend, Shard>();
  private readonly subscribers: ((backend: Backend) => void)[] = [];
  private readonly ticker: Timer;
  private tickedAt: number;
  private polledAt = -Infinity;

  private constructor(
    private readonly registry: Backends,
    tls: TlsClient | null,
    /** Null if nothing is to be saved. */
    private readonly file: KnownPrimaries | null,
    /** The entries of the file that no shard has taken yet. */
    private readonly remembered: Map<string, KnownPrimary>,
  ) {
    const { context } = registry;
    const names = (): string[] => [...this.shards.keys()].map(({ name }) => name);
    this.members = context.settings['backend-sentinels'].map(
      (address) => new Sentinel(address, tls, context, names, this.consider.bind(this)),
    );
    this.tickedAt = context.clock.monotonicMs();
    this.ticker = everyTick(context.clock, this.tick.bind(this));
  }

  /** Returns null unless `backend-sentinels` is set. With `isReadOnly`, the proxy's folder is left as it is. */
  static async open(
    registry: Backends,
    tls: TlsClient | null,
    { isReadOnly = false } = {},
  ): Promise<SentinelGroup | null> {
    if (registry.context.settings['backend-sentinels'].length === 0) return null;
    const file = new KnownPrimaries(registry.context);
    const remembered = new Map((await file.load()).map((known) => [known.name, known]));
    return new SentinelGroup(registry, tls, isReadOnly ? null : file, remembered);
  }

  /** Calls back whenever what was read from a backend so far may have come from a deposed primary. */
  onChange(subscriber: (backend: Backend) => void): void {
    this.subscribers.push(subscriber);
  }

  /**
   * Starts to follow the shards of these nodes, and resolves once the primary of each new one has been looked for. If
   * several nodes have one name, the first gives the listed address.
   */
  async follow(nodes: readonly BackendTarget[]): Promise<void> {
    const added: Shard[] = [];
    for (const node of nodes) {
      if (node.shardName === undefined) continue;
      const backend = this.registry.at(node);
      const shard = this.shards.get(backend);
      if (shard === undefined) added.push(this.add(backend, node));
      else if (node === nodes.find(({ shardName }) => shardName === backend.name)) shard.listedAt = node;
    }
    if (added.length === 0) return;
    await Promise.all(this.members.map((sentinel) => sentinel.poll()));
    await Promise.all(added.map((shard) => shard.start()));
    await this.save();
  }

  /**
   * Throws if most Sentinels say that they do not monitor a node's shard, and no Sentinel ever has. The name is then
   * probably mistyped, and the shard would work until its first failover.
   */
  assertMonitored(nodes: readonly BackendTarget[]): void {
    for (const node of nodes) {
      const backend = this.registry.at(node);
      const denials = this.members.filter(({ opinions }) => opinions.get(backend.name) === null).length;
      if (this.shards.get(backend)?.epoch === NO_EPOCH && denials > this.members.length / 2)
        throw new ReplyError(`ERR the Sentinels monitor no primary named '${backend.name}'`);
    }
  }

  distrust(backend: Backend): void {
    for (const subscriber of this.subscribers) subscriber(backend);
    void this.save();
  }

  close(): void {
    this.ticker.cancel();
    for (const sentinel of this.members) sentinel.close();
    for (const shard of this.shards.values()) shard.close();
  }

  private add(backend: Backend, node: BackendTarget): Shard {
    const shard = new Shard(backend, node, this);
    const known = this.remembered.get(backend.name);
    this.remembered.delete(backend.name);
    if (known !== undefined && isSameAddress(known.listedAt, node)) shard.restore(known);
    this.shards.set(backend, shard);
    return shard;
  }

  private consider(): void {
    for (const [{ name }, shard] of this.shards) {
      const opinions = this.members.flatMap((sentinel) => sentinel.opinions.get(name) ?? []);
      shard.consider(opinions, this.members.length);
    }
  }

  private tick(now: number, elapsedMs: number): void {
    const stalledMs = Math.max(now - this.tickedAt - elapsedMs, 0);
    this.tickedAt = now;
    for (const sentinel of this.members) sentinel.tick(elapsedMs);
    for (const [backend, shard] of this.shards) {
      if (backend.isClosed) {
        shard.close();
        this.shards.delete(backend);
      } else {
        shard.tick(elapsedMs, stalledMs);
      }
    }
    const intervalMs = heartbeatIntervalMs(this.registry.context.settings['max-staleness']);
    if (this.shards.size === 0 || now - this.polledAt < Math.max(intervalMs, MIN_POLL_INTERVAL_MS)) return;
    this.polledAt = now;
    for (const sentinel of this.members) sentinel.pollIfIdle();
    for (const shard of this.shards.values()) if (shard.isServing) void shard.probe();
    void this.save();
  }

  private async save(): Promise<void> {
    await this.file?.save([...this.shards.values()].map(({ known }) => known));
  }
}
