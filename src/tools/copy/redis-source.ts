/* Finds the servers that hold a source's keys: the source itself, or the primaries of its cluster. */
import { formatAddress } from '../../base/index.js';
import { isUnknownCommand, readInfo, SLOT_COUNT } from '../../proxy/index.js';
import { refusalOf } from '../client/replies.js';
import type { Server } from '../client/server.js';

const NO_EVENTS = 'is a Warmfront. The events in its window tables are not copied; a backup keeps them.';

export interface SourceNode extends Server {
  /** Whether the server supports lifetimes on hash fields. */
  readonly expiresFields: boolean;
  readonly isKvrocks: boolean;
  readonly isWarmfront: boolean;
  /** How many keys the node has in the database that is copied. */
  readonly keys: number;
  /** How many keys it has in each other database that has any. */
  readonly otherDatabases: ReadonlyMap<number, number>;
}

type SlotRange = Readonly<{ first: number; last: number; address: string }>;

export class RedisSource {
  private constructor(
    /** The server that the user named. */
    readonly seed: Server,
    readonly nodes: readonly SourceNode[],
    /** Which node has which slots, or null if the source is not a cluster. */
    private readonly layout: string | null,
    /** Warnings for the user about what the copy will leave out. */
    readonly notes: readonly string[],
  ) {}

  /** `connect` signs in to another node of the cluster. */
  static async open(
    seed: Server,
    database: number,
    connect: (address: string) => Promise<Server>,
  ): Promise<RedisSource> {
    const info = await readInfo(seed.link, 'server');
    if (info === null)
      throw new Error(
        `${seed.address} refuses INFO, without which a node of a cluster would pass for the whole; allow it`,
      );
    // Valkey calls this field `server_mode`.
    const mode = info.get('redis_mode') ?? info.get('server_mode');
    if (mode === 'sentinel')
      throw new Error(`${seed.address} is a Sentinel; name the primary that it watches`);

    // A Warmfront that emulates a cluster has all its keys itself, and may announce an address that only others can reach.
    const slots = mode === 'cluster' && !info.has('warmfront_version') ? await readSlots(seed) : null;
    const servers = [];
    for (const address of new Set(slots?.map((range) => range.address))) servers.push(await connect(address));
    const notes = info.has('warmfront_version') ? [`${seed.address} ${NO_EVENTS}`] : [];
    const nodes = await Promise.all(
      (slots === null ? [seed] : servers).map((server) => inspect(server, database, notes)),
    );
    const source = new RedisSource(seed, nodes, slots && JSON.stringify(slots), notes);
    if (await source.haveSlotsMoved())
      throw new Error('the cluster is moving slots, so keys would be missed; wait until it is done');
    return source;
  }

  /** Whether slots have moved or are moving. If so, a key may have gone to a node that was already scanned. */
  async haveSlotsMoved(): Promise<boolean> {
    if (this.layout === null) return false;
    for (const { link } of this.nodes) {
      const members = await link.request('CLUSTER', 'NODES');
      // A slot that is migrating or importing is shown as `[slot->-node]` or `[slot-<-node]`.
      if (/\[\d+-[<>]-/.test(members.orThrow().text())) return true;
    }
    return JSON.stringify(await readSlots(this.seed)) !== this.layout;
  }
}

async function readSlots({ link, address: seed }: Server): Promise<SlotRange[]> {
  const reply = await link.request('CLUSTER', 'SLOTS');
  if (reply.isError) throw new Error(`${seed} does not list its cluster: ${refusalOf(reply)}`);
  const ranges = reply.items().map((range) => {
    const [first, last, primary] = range.items();
    const [host, port] = primary.items();
    // An empty host means the host of the node that was asked.
    const address =
      host.isNil || host.text() === ''
        ? `${seed.replace(/:\d+$/, '')}:${port.text()}`
        : formatAddress({ host: host.text(), port: port.number() });
    return { first: first.number(), last: last.number(), address };
  });
  const covered = ranges.reduce((sum, { first, last }) => sum + last - first + 1, 0);
  if (covered < SLOT_COUNT)
    throw new Error(`the cluster serves only ${covered} of its ${SLOT_COUNT} slots, so keys would be missed`);
  return ranges.sort((one, other) => one.first - other.first);
}

/** Finds out a node's size and abilities, and appends any warnings to `notes`. */
async function inspect(server: Server, database: number, notes: string[]): Promise<SourceNode> {
  const { link, address } = server;
  let keys = 0;
  const otherDatabases = new Map<number, number>();
  for (const [name, counts] of (await readInfo(link, 'keyspace')) ?? []) {
    const [number, count] = [Number(name.slice('db'.length)), Number(/keys=(\d+)/.exec(counts)?.[1])];
    if (number === database) keys = count;
    else if (count > 0) otherDatabases.set(number, count);
  }
  if ((await readInfo(link, 'replication'))?.get('master_link_status') === 'down')
    notes.push(`${address} is a replica that has lost its primary, so its data may be old or incomplete.`);
  // The key and the field do not matter. This only tests whether the server knows the command.
  const probe = await link.request('HPEXPIRETIME', '', 'FIELDS', 1, '');
  const info = await readInfo(link, 'server');
  const [isKvrocks, isWarmfront] = ['kvrocks_version', 'warmfront_version'].map(
    (name) => info?.has(name) === true,
  );
  return {
    address,
    link,
    keys,
    otherDatabases,
    expiresFields: !isUnknownCommand(probe),
    isKvrocks,
    isWarmfront,
  };
}
