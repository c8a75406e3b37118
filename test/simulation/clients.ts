/*
 * The clients. Each server has a reader. A server that takes writes also has a writer, which the model follows, and a
 * source of noise. The writer sends one write at a time, so it knows the order in which they ran.
 */
import { Signal } from '../../src/base/signal.js';
import { type Client, type Command, ReplyError, type Value } from '../support/client.js';
import { Checker, Violation } from './checker.js';
import type { Cluster } from './cluster.js';
import type { Machine } from './machine.js';
import { differences, History, type State } from './model/history.js';
import { commandOf, type Data, MARKER, observedOf, type Probe } from './model/state.js';
import { deletion, type Step, Steps } from './model/steps.js';
import { Noise } from './noise.js';
import type { Plan } from './plan.js';
import { START_EPOCH_MS } from './platform/process.js';

/** Runs the commands in `ARGV`, each of which follows its length. It declares no key, so it pauses for the disk. */
const SCRIPT = `
  local at = 1
  while at <= #ARGV do
    redis.call(unpack(ARGV, at + 1, at + ARGV[at]))
    at = at + ARGV[at] + 1
  end`;
/** After one of these errors, the write has not run. */
const REFUSED = /^(READONLY|LOADING|EXECABORT)/;
/** After one of these, it may have. */
const FAILED = /^(MISCONF|IOERR|OOM)/;
/** A lifetime that ends within this time may end before a write runs. */
const SOON_MS = 600_000;
const MARKER_PROBE: Probe = { database: 0, key: MARKER, aspect: 'content' };

class Disconnected extends Error {}

export class Clients {
  readonly #history = new History();
  readonly #checker: Checker;
  readonly #steps: Steps;
  readonly #noise: Noise;
  /** Fires when a write has been answered. */
  readonly #written = new Signal();
  /** The keys of the last write. */
  #lastPlaces: Omit<Probe, 'aspect'>[] = [];
  #isStopped = false;
  #busyCount = 0;

  constructor(
    private readonly cluster: Cluster,
    private readonly plan: Plan,
  ) {
    this.#checker = new Checker(this.#history, cluster.machines);
    this.#steps = new Steps(cluster.random, plan.flushChance);
    this.#noise = new Noise(cluster.random, plan.ballastBytes, plan.hasScripts);
  }

  start() {
    const { writable, beingWritten } = this.cluster;
    for (const machine of this.cluster.machines) {
      const mayWrite = () => writable.has(machine) && !this.#isStopped;
      this.#repeat(
        machine,
        () => true,
        (client) => this.#keepReading(machine, client),
      );
      this.#repeat(machine, mayWrite, (client) => this.#keepMakingNoise(client, mayWrite));
      this.#repeat(machine, mayWrite, async (client) => {
        beingWritten.add(machine);
        await this.#keepWriting(machine, client, mayWrite).finally(() => beingWritten.delete(machine));
      });
    }
  }

  async stop() {
    this.#isStopped = true;
    await this.cluster.until('every command to be answered', () => this.#busyCount === 0);
  }

  /** Writes more than the servers' memory holds. */
  async fill() {
    await this.cluster.pipeline(this.cluster.primary, this.#noise.fill());
  }

  /** Reads every key of the model. */
  async readAll(machine: Machine) {
    const client = (await machine.connect()) as Client;
    const probes = this.#steps.allKeys().map((place): Probe => ({ ...place, aspect: 'content' }));
    const expiries = probes.map((probe): Probe => ({ ...probe, aspect: 'expiry' }));
    if ((await this.#read(machine, client, [MARKER_PROBE, ...probes, ...expiries])) === null)
      throw new Violation(`${machine.host} refuses reads after healing`);
    await client.close();
  }

  /** Runs `work` on one connection after another. */
  #repeat(machine: Machine, isWanted: () => boolean, work: (client: Client) => Promise<void>) {
    const { scheduler, random } = this.cluster;
    const loop = async () => {
      for (; !this.#isStopped; await scheduler.sleep(random.integer(5, 60))) {
        const client = isWanted() ? await machine.connect() : null;
        if (client === null) continue;
        this.#busyCount++;
        await work(client).catch((error) =>
          error instanceof Disconnected ? undefined : Promise.reject(error),
        );
        this.#busyCount--;
        void client.close();
      }
    };
    loop().catch((error) => scheduler.abort(error));
  }

  /** Clients work in bursts, so that commands overlap although there are few of them. */
  #pause() {
    const { scheduler, random } = this.cluster;
    return scheduler.sleep(random.chance(0.2) ? random.integer(20, 400) : random.float());
  }

  /** Faults show most in the keys that were just written, and just after the write. */
  async #keepReading(machine: Machine, client: Client) {
    const { random, scheduler } = this.cluster;
    const anyPlace = () => ({ database: this.#steps.database(), key: this.#steps.key() });
    const probeOf = (place): Probe => ({
      ...place,
      aspect: random.pick(['content', 'size', 'size', 'expiry']),
    });
    while (!this.#isStopped) {
      const probes = [...this.#lastPlaces, anyPlace(), anyPlace()].map(probeOf);
      if (random.chance(0.1)) await send(client, this.#noise.reads());
      else
        await this.#read(
          machine,
          client,
          random.chance(0.15) ? [random.pick(probes)] : [MARKER_PROBE, ...probes],
        );
      await Promise.race([this.#written.next(), scheduler.sleep(random.integer(1, 300))]);
      await scheduler.sleep(random.pick([0, 0.5, 20]) * random.float());
    }
  }

  async #keepMakingNoise(client: Client, mayWrite: () => boolean) {
    for (; mayWrite(); await this.#pause()) await send(client, this.#noise.next());
  }

  async #keepWriting(machine: Machine, client: Client, mayWrite: () => boolean) {
    let states: State[] | null = null;
    for (; mayWrite(); await this.#pause()) {
      if (states?.length !== 1) states = await this.#identify(machine, client);
      if (states !== null) states = await this.#write(machine, client, states);
    }
  }

  /** Reads atomically. Returns the states that the server may be in, or null if it refused. */
  async #read(machine: Machine, client: Client, probes: readonly Probe[]) {
    const judge = this.#checker.beginRead(machine);
    const sentAt = this.#now();
    const commands = probes.flatMap((probe) => [['SELECT', probe.database], commandOf(probe)]);
    const replies = await send(client, probes.length === 1 ? commands : [['MULTI'], ...commands, ['EXEC']]);
    const errors = replies.flat().filter((reply) => reply instanceof ReplyError);
    const unexpected = errors.find(({ message }) => !/^(LOADING|EXECABORT)/.test(message));
    if (unexpected !== undefined)
      throw new Violation(`${machine.host} answers a read with ${unexpected.message}`);
    if (errors.length > 0) return null;
    const values = (probes.length === 1 ? replies : replies.at(-1)) as Value[];
    const results = probes.map((probe, index) => [probe, observedOf(probe, values[2 * index + 1])] as const);
    this.cluster.count('reads');
    return judge({ results, sentAt, receivedAt: this.#now() });
  }

  /** Finds out which state a primary is in. Several remain if they look the same. */
  async #identify(machine: Machine, client: Client) {
    const states = await this.#read(machine, client, [MARKER_PROBE]);
    if (states === null || states.length === 1) return states;
    const probes = differences(states).flatMap((place): Probe[] => [
      { ...place, aspect: 'content' },
      { ...place, aspect: 'expiry' },
    ]);
    return this.#read(machine, client, [MARKER_PROBE, ...probes]);
  }

  /** Returns the states that the write may have led to, or null if it failed. */
  async #write(machine: Machine, client: Client, parents: readonly State[]) {
    const { random, scheduler } = this.cluster;
    const next = () => this.#steps.next(this.#now());
    // Deleting the keys in which several states differ makes them one.
    const merging = differences(parents).map(({ database, key }) => deletion(database, key));
    const isSingle = parents.length === 1 && random.chance(0.5);
    const steps = isSingle
      ? [next()]
      : [...merging, ...Array.from({ length: random.integer(1, 5) }, next), this.#steps.marker()];
    const states = this.#possibleStarts(parents[0].data, steps).map((start) =>
      this.#history.add(
        steps.reduce((data, step) => step.apply(data), start),
        parents,
      ),
    );

    let commands = steps.flatMap(({ database, command }): Command[] => [['SELECT', database], command]);
    const isScript = !isSingle && this.plan.hasScripts && random.chance(0.5);
    if (isScript)
      commands = [['EVAL', SCRIPT, 0, ...commands.flatMap((command) => [command.length, ...command])]];
    else if (!isSingle) commands = [['MULTI'], ...commands, ['EXEC']];
    const summary = steps.map(
      ({ database, command }) =>
        `${database}:${command
          .slice(0, 5)
          .map((word) => String(word).slice(0, 16))
          .join(' ')}`,
    );
    scheduler.note(
      `${machine.host} is to go from state ${parents.map(({ id }) => id)} to ${states.map(({ id }) => id)} by ${isScript ? 'a script: ' : ''}${summary.join(', ')}`,
    );

    const write = this.#checker.beginWrite(machine, states);
    const last = (await send(client, commands)).at(-1);
    const error = [last].flat().find((reply) => reply instanceof ReplyError);
    if (error !== undefined) {
      scheduler.note(`${machine.host} answers ${error.message}`);
      if (error === last && REFUSED.test(error.message))
        for (const state of states) this.#history.remove(state);
      else if (error !== last || !FAILED.test(error.message))
        throw new Violation(`${machine.host} answers a write with ${error.message}`);
      this.cluster.count('failed writes');
      return null;
    }
    write.acknowledged();
    this.cluster.count('writes');
    this.#lastPlaces = steps.flatMap(({ database, command: [, key] }) =>
      typeof key === 'string' ? { database, key } : [],
    );
    if (random.chance(0.3)) await this.#confirm(client, write.confirmed);
    this.#written.fire();
    return states;
  }

  /** Calls `confirmed` if the client's last write reaches every replica soon. */
  async #confirm(client: Client, confirmed: (command: 'WAIT' | 'WAITAOF') => void) {
    const { random, scheduler, replicas } = this.cluster;
    const [command, wanted] = random.chance(0.8)
      ? (['WAIT', [replicas.length]] as const)
      : (['WAITAOF', [1, replicas.length]] as const);
    const counts = (await send(client, [[command, ...wanted, random.pick([20, 100, 1000])]])).flat();
    if (!wanted.every((count, index) => Number(counts[index]) >= count)) return;
    scheduler.note(`${command} confirms that write on every replica`);
    confirmed(command);
    this.cluster.count(`writes confirmed by ${command}`);
  }

  /** The data on which these steps may run. That depends on how many of the keys that they read have expired by then. */
  #possibleStarts(data: Data, steps: readonly Step[]) {
    const now = this.#now();
    const keys = new Set(steps.flatMap(({ reads }) => reads));
    const deadlines = data
      .flatMap((database) => [...keys].map((key) => database.get(key)?.expiresAt ?? Infinity))
      .filter((deadline) => deadline >= now && deadline < now + SOON_MS);
    const withoutExpired = (time: number) =>
      data.map((database) => {
        const alive = [...database].filter(([, { expiresAt = Infinity }]) => expiresAt > time);
        return alive.length === database.size ? database : new Map(alive);
      });
    return [...new Set([now - 1, ...deadlines])].map(withoutExpired);
  }

  #now() {
    return START_EPOCH_MS + Math.floor(this.cluster.scheduler.nowMs);
  }
}

function send(client: Client, commands: readonly Command[]) {
  return client.pipeline(commands).catch((cause) => {
    throw cause.message.startsWith('Malformed') ? cause : new Disconnected();
  });
}
