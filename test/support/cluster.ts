import { backendProgram } from './backend.js';
import { ReplyError, toValue, until, type Command, type Reply } from './client.js';
import { freePort, REDIS_DEFAULTS, Server, toFlags, type Options, type Settings } from './servers.js';

export interface ClusterOptions {
  /** For each primary. By default none. */
  replicas?: number;
  password?: string;
}

/** One line of `CLUSTER NODES`. */
interface Member {
  id: string;
  port: number;
  /** Null for a primary. */
  primaryId: string | null;
  isFailed: boolean;
  slots: [first: number, last: number][];
}

const PRIMARIES = 3;
const SLOT_COUNT = 16384;
const SETTLE_TIMEOUT_MS = 30_000;
const POLL_INTERVAL_MS = 50;
const KEYS_PER_MIGRATE = 100;
const MIGRATE_TIMEOUT_MS = 10_000;

const NODE_SETTINGS: Settings = {
  ...REDIS_DEFAULTS,
  'cluster-enabled': 'yes',
  // In a failover, a node may hear that the old primary has stepped down before it hears of the new one. With full
  // coverage required, it would answer CLUSTERDOWN for its own slots too until then.
  'cluster-require-full-coverage': 'no',
  // A node that stalls for longer than this is declared failed, and the cluster answers CLUSTERDOWN. So no test waits
  // for the timeout, and it is longer than any stall of a busy machine.
  'cluster-node-timeout': 120_000,
  // Otherwise a primary that gives away its last slot turns into a replica.
  'cluster-allow-replica-migration': 'no',
  'repl-diskless-sync-delay': 0,
  // `CLUSTER SLOTS` omits a replica until something, if only a ping, has been replicated to it.
  'repl-ping-replica-period': 1,
};

/** Starts a Redis Cluster of three primaries. It takes over two seconds, for which a new primary refuses writes. */
export function startCluster(
  cluster: ClusterOptions = {},
  options: Omit<Options, 'dir'> = {},
): Promise<Cluster> {
  return Cluster.start(cluster, options);
}

/** Each change resolves once every node that is awake agrees on the result. */
export class Cluster {
  /** The first three start as the primaries, in slot order, and node `n` after them as a replica of node `n % 3`. */
  readonly nodes: readonly Server[];
  readonly #password: string | undefined;

  static async start(
    { replicas = 0, password }: ClusterOptions,
    options: Omit<Options, 'dir'>,
  ): Promise<Cluster> {
    const secrets: Settings = password === undefined ? {} : { requirepass: password, masterauth: password };
    const starts = await Promise.allSettled(
      Array.from({ length: PRIMARIES * (1 + replicas) }, () =>
        startNode({ ...NODE_SETTINGS, ...secrets }, options),
      ),
    );
    const nodes = starts.flatMap((start) => (start.status === 'fulfilled' ? [start.value] : []));
    const cluster = new Cluster(nodes, password);
    try {
      for (const start of starts) if (start.status === 'rejected') throw start.reason;
      await cluster.#form();
      return cluster;
    } catch (error) {
      await cluster.dispose();
      throw error;
    }
  }

  private constructor(nodes: readonly Server[], password: string | undefined) {
    this.nodes = nodes;
    this.#password = password;
  }

  /** A value for `backend-cluster`. */
  get seeds(): string {
    return this.nodes.map(({ address }) => address).join(',');
  }

  /** The primary that serves the slot now. */
  async ownerOf(slot: number): Promise<Server> {
    const members = await this.#membersSeenBy(this.#awake()[0]);
    const owner = members.find(({ slots }) => slots.some(([first, last]) => first <= slot && slot <= last));
    const node = this.nodes.find(({ port }) => port === owner?.port);
    if (node === undefined) throw new Error(`No node serves slot ${slot}`);
    return node;
  }

  /**
   * Reshards by the steps of `redis-cli --cluster reshard`, for all the slots at once. `midway` runs when the keys
   * have moved but the slots have not, so that `from` answers `ASK`.
   */
  async moveSlots(slots: readonly number[], from: Server, to: Server, midway?: () => unknown): Promise<void> {
    const [fromId, toId] = await Promise.all([this.#idOf(from), this.#idOf(to)]);
    const setSlots = (node: Server, state: string, id: string): Promise<Reply[]> =>
      this.#run(
        node,
        slots.map((slot) => ['CLUSTER', 'SETSLOT', slot, state, id]),
      );
    await setSlots(to, 'IMPORTING', fromId);
    await setSlots(from, 'MIGRATING', toId);
    await this.#migrateKeys(slots, from, to);
    await midway?.();
    // The target goes first, or each of the two would redirect to the other.
    await setSlots(to, 'NODE', toId);
    await setSlots(from, 'NODE', toId);
    await this.settle();
  }

  /** Swaps a primary with its replica, losing no write, and gives the new primary. */
  async failOver(primary: Server): Promise<Server> {
    const replicas = await this.#syncedReplicasOf(primary);
    await this.#ask(replicas[0], 'CLUSTER', 'FAILOVER');
    return this.#awaitPromotion(replicas);
  }

  /**
   * Kills a primary once its replicas have the writes made before this call, promotes one of them, and gives it.
   * To bring it back as a replica, `restart` it and `settle`.
   */
  async killPrimary(primary: Server): Promise<Server> {
    const replicas = await this.#syncedReplicasOf(primary);
    await primary.kill();
    await this.#ask(replicas[0], 'CLUSTER', 'FAILOVER', 'TAKEOVER');
    return this.#awaitPromotion(replicas);
  }

  /** Waits until the nodes that are awake all serve, and agree on every node's role and slots. */
  async settle(): Promise<void> {
    const isSettled = async (): Promise<boolean> => {
      const views = await Promise.all(this.#awake().map((node) => this.#healthyView(node)));
      if (views.includes(null)) return false;
      if (new Set(views).size === 1) return true;
      await this.#meetAll();
      return false;
    };
    await until(isSettled, SETTLE_TIMEOUT_MS, POLL_INTERVAL_MS);
  }

  async dispose(): Promise<void> {
    await Promise.all(this.nodes.map((node) => node.dispose()));
  }

  /** Makes every two nodes exchange their roles and slots now. By itself, a node pings only one other each second. */
  async #meetAll(): Promise<void> {
    const meetings: Command[] = [];
    for (const node of this.#awake()) {
      await this.#run(node, meetings);
      const busPort = (await this.#ask(node, 'CONFIG', 'GET', 'cluster-port')).split(',')[1];
      meetings.push(['CLUSTER', 'MEET', '127.0.0.1', node.port, busPort]);
    }
  }

  async #form(): Promise<void> {
    const { nodes } = this;
    const firstSlot = (index: number): number => Math.round((index * SLOT_COUNT) / PRIMARIES);
    for (const [index, node] of nodes.entries()) {
      // Distinct epochs spare the rounds of gossip that would arrive at the same.
      await this.#ask(node, 'CLUSTER', 'SET-CONFIG-EPOCH', index + 1);
      if (index < PRIMARIES) {
        await this.#ask(node, 'CLUSTER', 'ADDSLOTSRANGE', firstSlot(index), firstSlot(index + 1) - 1);
      }
    }
    await this.#meetAll();
    for (let index = PRIMARIES; index < nodes.length; index++) {
      const primaryId = await this.#idOf(nodes[index % PRIMARIES]);
      const replica = nodes[index];
      await until(async () => (await this.#membersSeenBy(replica)).some(({ id }) => id === primaryId));
      await this.#ask(replica, 'CLUSTER', 'REPLICATE', primaryId);
    }
    await this.settle();
  }

  async #migrateKeys(slots: readonly number[], from: Server, to: Server): Promise<void> {
    const auth = this.#password === undefined ? [] : ['AUTH', this.#password];
    const migrate = ['MIGRATE', '127.0.0.1', to.port, '', 0, MIGRATE_TIMEOUT_MS, ...auth, 'KEYS'];
    const listings = slots.map((slot) => ['CLUSTER', 'GETKEYSINSLOT', slot, KEYS_PER_MIGRATE]);
    for (;;) {
      const batches = (await this.#run(from, listings)).filter(({ items }) => items.length > 0);
      if (batches.length === 0) return;
      await this.#run(
        from,
        batches.map(({ items }) => [...migrate, ...items.map(({ data }) => data)]),
      );
    }
  }

  async #syncedReplicasOf(primary: Server): Promise<Server[]> {
    await this.settle();
    const id = await this.#idOf(primary);
    const members = (await this.#membersSeenBy(primary)).filter(({ primaryId }) => primaryId === id);
    const replicas = this.#awake().filter((node) => members.some(({ port }) => port === node.port));
    if (replicas.length === 0)
      throw new Error(`${primary.address} is not a primary with a replica that is awake`);
    const offset = await this.#offsetOf(primary);
    for (const replica of replicas) await until(async () => (await this.#offsetOf(replica)) >= offset);
    return replicas;
  }

  async #awaitPromotion(replicas: readonly Server[]): Promise<Server> {
    let winner = -1;
    await until(async () => {
      const roles = await Promise.all(replicas.map((replica) => this.#ask(replica, 'ROLE')));
      winner = roles.findIndex((role) => role.startsWith('master'));
      return winner >= 0;
    }, SETTLE_TIMEOUT_MS);
    await this.settle();
    return replicas[winner];
  }

  /** The node's picture of the cluster as text to compare, or null while it is not fit to serve. */
  async #healthyView(node: Server): Promise<string | null> {
    if (!(await this.#ask(node, 'CLUSTER', 'INFO')).includes('cluster_state:ok')) return null;
    if ((await this.#ask(node, 'INFO', 'replication')).includes('master_link_status:down')) return null;
    const members = await this.#membersSeenBy(node);
    const isBack = ({ port }: Server): boolean =>
      members.some((member) => member.port === port && !member.isFailed);
    if (members.length !== this.nodes.length || !this.#awake().every(isBack)) return null;
    const lines = members.map(({ id, primaryId, slots }) => JSON.stringify([id, primaryId, slots]));
    return lines.sort().join();
  }

  async #membersSeenBy(node: Server): Promise<Member[]> {
    return (await this.#ask(node, 'CLUSTER', 'NODES')).trim().split('\n').map(parseMember);
  }

  async #offsetOf(node: Server): Promise<number> {
    return Number(/master_repl_offset:(\d+)/.exec(await this.#ask(node, 'INFO', 'replication'))?.[1]);
  }

  #idOf(node: Server): Promise<string> {
    return this.#ask(node, 'CLUSTER', 'MYID');
  }

  #awake(): Server[] {
    return this.nodes.filter(({ isAwake }) => isAwake);
  }

  /** The reply as text, with commas between an array's elements. */
  async #ask(node: Server, ...command: Command): Promise<string> {
    return String(toValue((await this.#run(node, [command]))[0]));
  }

  /** Throws any error reply. Each call has its own connection, since a test may have restarted the node. */
  async #run(node: Server, commands: readonly Command[]): Promise<Reply[]> {
    const client = await node.connect();
    try {
      if (this.#password !== undefined) await client.call('AUTH', this.#password);
      const replies = await client.pipelineRaw(commands);
      const failure = replies.find(({ type }) => type === 'error');
      if (failure) throw new ReplyError(`${node.address}: ${failure.data.toString()}`);
      return replies;
    } finally {
      await client.close();
    }
  }
}

function startNode(settings: Settings, options: Options): Promise<Server> {
  // The default, 10000 above the client port, may be taken or out of range. A restart keeps the port if it can.
  let busPort = 0;
  const prepare = async (attempt: Settings): Promise<string[]> => {
    busPort = await freePort(busPort);
    return toFlags({ ...attempt, 'cluster-port': busPort });
  };
  return Server.start({ ...backendProgram(), prepare }, settings, options);
}

function parseMember(line: string): Member {
  const [id, address, flags, primaryId, , , , , ...ranges] = line.split(' ');
  return {
    id,
    port: Number(/:(\d+)@/.exec(address)?.[1]),
    primaryId: primaryId === '-' ? null : primaryId,
    isFailed: /(^|,)fail\??(,|$)/.test(flags),
    // Brackets mark a slot that is on the move.
    slots: ranges
      .filter((range) => !range.startsWith('['))
      .map((range) => {
        const [first, last = first] = range.split('-').map(Number);
        return [first, last];
      }),
  };
}
