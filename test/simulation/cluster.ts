import { type Command, ReplyError, type Value } from '../support/client.js';
import type { Random } from '../support/random.js';
import { Violation } from './checker.js';
import { CLIENT_HOST, Machine, PORT } from './machine.js';
import type { Plan } from './plan.js';
import { Route, SimulatedNetwork } from './platform/network.js';
import type { Scheduler } from './platform/scheduler.js';

/** Once every fault is mended, whatever is awaited must happen within this time. A failed copy may wait a minute. */
const PATIENCE_MS = 90_000;
const POLL_MS = 50;
/** Slow enough that a bulk load spans several ticks of the servers' background work. */
const CLIENT_BYTES_PER_MS = 10_000;

/** The machines, and an operator who does what Sentinel would: promotes one, and points the others at it. */
export class Cluster {
  readonly network: SimulatedNetwork;
  readonly machines: Machine[];
  primary: Machine;
  /** Where clients write: the primary, and any former one that has not been told yet. */
  readonly writable = new Set<Machine>();
  /** The machines on which a writer is at work. */
  readonly beingWritten = new Set<Machine>();
  /** How often each thing worth knowing has happened, to show what a run has covered. */
  readonly counts: Record<string, number> = {};

  constructor(
    readonly scheduler: Scheduler,
    readonly random: Random,
    plan: Plan,
  ) {
    const network = (this.network = new SimulatedNetwork(scheduler, random));
    this.machines = plan.servers.map(
      (settings, index) => new Machine('abc'[index], { ...settings }, network, random),
    );
    [this.primary] = this.machines;
    this.writable.add(this.primary);
    for (const replica of this.replicas) replica.settings.replicaof = `${this.primary.host} ${PORT}`;
    for (const machine of this.machines) {
      network.route(CLIENT_HOST, machine.host).bytesPerMs = CLIENT_BYTES_PER_MS;
      machine.on('copy', () => this.count('full copies'));
    }
  }

  get replicas() {
    return this.machines.filter((machine) => machine !== this.primary);
  }

  count(event: string) {
    this.counts[event] = (this.counts[event] ?? 0) + 1;
  }

  /** The two directions between two machines. */
  routes(first: Machine, second: Machine) {
    return [this.network.route(first.host, second.host), this.network.route(second.host, first.host)];
  }

  /** Sends commands on a new connection. Null if the server is down, or goes down before it has replied. */
  async pipeline(machine: Machine, commands: readonly Command[]): Promise<Value[] | null> {
    const client = machine.isResponsive ? await machine.connect() : null;
    const replies = await client?.pipeline(commands).catch(() => null);
    void client?.close();
    return replies ?? null;
  }

  async tell(machine: Machine, ...command: Command) {
    this.scheduler.note(`${machine.host} is sent ${command.join(' ')}`);
    return (await this.pipeline(machine, [command]))?.[0];
  }

  /** The fields of `INFO replication`. There are none if the server is down. */
  async info(machine: Machine): Promise<Record<string, string>> {
    const [text] = (await this.pipeline(machine, [['INFO', 'replication']])) ?? [''];
    return Object.fromEntries(
      [...String(text).matchAll(/^(\w+):(.*)$/gm)].map(([, name, value]) => [name, value]),
    );
  }

  /** Like Sentinel, it leaves alone a replica that has had no copy. Returns whether the replica is now the primary. */
  async promote(replica: Machine) {
    // A write that was sent in an earlier spell as a primary must not run in this one.
    if (this.beingWritten.has(replica) || !(Number((await this.info(replica)).slave_priority) > 0))
      return false;
    if ((await this.tell(replica, 'REPLICAOF', 'NO', 'ONE')) !== 'OK') return false;
    this.notePromotion(replica);
    return true;
  }

  notePromotion(replica: Machine) {
    delete replica.settings.replicaof;
    this.primary = replica;
    this.writable.add(replica);
    this.count('promotions');
  }

  /** A server that is down starts as a replica next time. One that does not answer stays as it is. */
  async follow(replica: Machine, source = this.primary) {
    const reply = await this.tell(replica, 'REPLICAOF', source.host, PORT);
    if (replica.process === null || (reply !== undefined && !(reply instanceof ReplyError)))
      this.noteDemotion(replica, source);
  }

  noteDemotion(replica: Machine, source: Machine) {
    replica.settings.replicaof = `${source.host} ${PORT}`;
    this.writable.delete(replica);
  }

  /** Ends the faults of a machine's disk and links, and lets its process run. */
  mend(machine: Machine) {
    this.scheduler.note(`${machine.host} is mended`);
    Object.assign(machine.disk, { freeBytes: Infinity, slowdown: 1, afterChange: null });
    machine.process?.thaw();
    for (const other of this.machines)
      for (const route of this.routes(machine, other)) Object.assign(route, new Route());
  }

  /** Mends every fault, and waits until each replica has what the primary had when it was asked. */
  async heal() {
    for (const machine of this.machines) this.mend(machine);
    await this.until('every server to start', () => {
      for (const machine of this.machines) machine.start();
      return this.machines.every(({ isResponsive }) => isResponsive);
    });
    for (const machine of this.machines) await this.pipeline(machine, [['CONFIG', 'SET', 'maxdisk', 0]]);
    for (const replica of this.replicas) {
      await this.until(`${replica.host} to take its new primary`, async () => {
        const { master_host: host, master_link_error: error = '' } = await this.info(replica);
        // Only an operator can allow a server to discard unrelated data, or writes that its primary has lost.
        if (host !== this.primary.host || error.includes('REPLICAOF again')) await this.follow(replica);
        else if (await this.#isLinked(replica)) return true;
        return false;
      });
    }
    await this.untilCaughtUp();
  }

  async untilCaughtUp() {
    const { master_repl_offset: wanted } = await this.info(this.primary);
    for (const replica of this.replicas) {
      await this.until(`${replica.host} to catch up`, async () => {
        const { slave_repl_offset: offset } = await this.info(replica);
        return Number(offset) >= Number(wanted) && (await this.#isLinked(replica));
      });
    }
  }

  async until(what: string, isDone: () => boolean | Promise<boolean>) {
    const { scheduler } = this;
    const deadline = scheduler.nowMs + PATIENCE_MS;
    for (let waitMs = 1; !(await isDone()); waitMs = Math.min(2 * waitMs, POLL_MS)) {
      if (scheduler.nowMs > deadline) throw new Violation(`Waited in vain for ${what}`);
      await scheduler.sleep(waitMs);
    }
  }

  /** A replica may take a while to notice that its link is dead, so this asks both ends. */
  async #isLinked(replica: Machine) {
    const own = await this.info(replica);
    if (own.master_link_status !== 'up') return false;
    const primary = await this.info(this.primary);
    const isListed = Object.values(primary).some((row) =>
      row.startsWith(`ip=${replica.host},port=${PORT},state=online`),
    );
    return isListed && own.master_replid === primary.master_replid;
  }
}
