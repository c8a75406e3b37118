// Random steps, taken by a server and a model together.
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { fieldsOf, keysOf, run, settled, stats } from '../../commands/features/setup.js';

const LIFETIME_MS = 40;
const COUNTERS = ['computes', 'spill_writes', 'write_skips', 'disk_hits', 'memory_hits'];

const textOf = (type, value) =>
  value === null ? null : type === 'json' ? JSON.stringify(value) : String(value);
const isOk = (reply) => !(reply instanceof Error);

/** Each of the builders of commands gives `{ command, accepts }`, and changes the model as the command will. */
export class Walk {
  /** The derived tables' counters, over all restarts. */
  readonly met = Object.fromEntries(COUNTERS.map((name) => [name, 0]));
  readonly #log: string[] = [];
  #floods = 0;
  #client;
  #other;

  constructor(
    readonly server,
    readonly model,
    readonly random,
    readonly isPool,
  ) {}

  /** Takes each kind of step a fixed number of times, in random order, on each of several graphs. */
  async take(graphs, seed) {
    const counts = { pipeline: 15, race: 5, transaction: this.isPool ? 0 : 6, expire: 2, evict: 2 };
    const rare = { readAll: 1, invalidate: 2, reload: 1, flush: 1 };
    const steps = Object.entries({ ...counts, ...rare }).flatMap(([name, count]) => Array(count).fill(name));
    await this.#connect();
    await this.flush();
    for (let graph = 0; graph < graphs; graph++) {
      this.model.redraw();
      await run(this.#client, [['FEATURE.RELOAD']]);
      const restarts = ['crash', 'restart'].filter((_, turn) => !this.isPool || (seed + graph) % 2 === turn);
      for (const step of this.random.shuffle([...steps, ...restarts])) {
        this.#log.push(step);
        await this[step]();
      }
      await this.readAll();
    }
    await this.#count();
  }

  pipeline() {
    return this.#send(this.#mix(this.random.integer(1, 12), this.model.tables));
  }

  readAll() {
    const keys = this.model.tables.flatMap((table) => this.model.keysOf(table));
    return this.#send(this.random.shuffle(keys).map((key) => this.#get(key)));
  }

  /** Another client's reads overlap one write, and each sees the state before it or after it. */
  async race() {
    const keys = Array.from({ length: 6 }, () => this.#key(this.model.derived));
    const before = keys.map((key) => this.#get(key));
    const write = this.#write(this.#key(this.model.raw));
    const after = keys.map((key) => this.#get(key));
    const either = before.map(({ command, accepts }, index) => ({
      command,
      accepts: (reply) => accepts(reply) || after[index].accepts(reply),
    }));
    await Promise.all([this.#send(either, this.#other), this.#send([write, ...after])]);
    await this.#send(after, this.#other);
  }

  /** Only synchronous functions can see a transaction's own writes. */
  transaction() {
    const { model, random } = this;
    const synchronous = model.tables.filter((table) => model.isSynchronous(table));
    const parts = [this.#read(model.tables), ...this.#mix(random.integer(0, 6), synchronous)];
    return this.#send([
      { command: ['MULTI'], accepts: isOk },
      ...parts.map(({ command }) => ({ command, accepts: isOk })),
      { command: ['EXEC'], accepts: (all) => parts.every(({ accepts }, index) => accepts(all[index])) },
    ]);
  }

  async expire() {
    const key = this.#key(this.model.raw);
    const keys = this.model.derived.map(({ prefix }) => prefix + key.slice(-1));
    await this.#send([this.#write(key), { command: ['PEXPIRE', key, LIFETIME_MS], accepts: isOk }]);
    // These may come before the end or after it. They leave results behind that must not outlast their input.
    await Promise.all([run(this.#client, [['EXISTS', ...keys]]), sleep(LIFETIME_MS + 10)]);
    this.model.records.delete(key);
    await this.#send(keys.map((derived) => this.#get(derived)));
  }

  /** Reads and a transaction then meet results and inputs that are on disk or dropped, and some of them outdated. */
  async evict() {
    await this.readAll();
    await this.flood();
    await this.race();
    if (!this.isPool) await this.transaction();
    await this.#send(this.#mix(30, this.model.tables));
  }

  async flood() {
    const commands = keysOf(`ballast:${this.#floods++}`, 135).map((key) => ['STRLEN', key]);
    await run(this.#client, commands);
    await settled(this.#client);
  }

  async invalidate() {
    const table = this.random.pick(this.model.tables);
    this.model.changeSalt(table);
    await run(this.#client, [['FEATURE.INVALIDATE', table.name]]);
  }

  async reload() {
    this.model.raiseVersion(this.random.pick(this.model.derived));
    await run(this.#client, [['FEATURE.RELOAD']]);
  }

  async flush() {
    this.model.records.clear();
    await run(this.#client, [['FLUSHALL']]);
    const keys = this.model.raw.flatMap((table) => this.model.keysOf(table));
    await this.#send([this.#read(this.model.derived), ...keys.map((key) => this.#write(key))]);
  }

  async restart(isCrash = false) {
    // Results are then on disk, and writes that outdate them only in the journal.
    await this.readAll();
    await this.flood();
    await this.#send([1, 2, 3].map(() => this.#write(this.#key(this.model.raw))));
    if (this.random.chance(0.5)) await this.invalidate();
    await this.#count();
    if (isCrash) await this.server.kill();
    if (this.random.chance(0.5)) this.model.raiseVersion(this.random.pick(this.model.derived));
    await this.server.restart();
    await this.#connect();
    await this.readAll();
  }

  crash() {
    return this.restart(true);
  }

  #mix(length, tables) {
    const { random, model } = this;
    return Array.from({ length }, () => {
      if (random.chance(0.65)) return this.#read(tables);
      const key = this.#key(model.raw);
      return !this.isPool && model.records.has(key) && random.chance(0.2)
        ? this.#rename(key)
        : this.#write(key);
    });
  }

  #key(tables) {
    return this.random.pick(this.model.keysOf(this.random.pick(tables)));
  }

  #read(tables) {
    if (this.random.chance(0.75)) return this.#get(this.#key(tables));
    const strings = tables.filter(({ type }) => type !== 'hash');
    const keys = Array.from({ length: this.random.integer(1, 6) }, () => this.#key(strings));
    const expected = keys.map((key) => textOf(this.model.tableOf(key).type, this.model.value(key)));
    return {
      command: [this.random.pick(['MGET', 'FEATURE.MGET']), ...keys],
      accepts: (reply) => isDeepStrictEqual(reply, expected),
    };
  }

  #get(key) {
    const { type } = this.model.tableOf(key);
    const value = this.model.value(key);
    if (type === 'hash')
      return {
        command: ['HGETALL', key],
        accepts: (reply) => isDeepStrictEqual(fieldsOf(reply), value ?? {}),
      };
    const command = [this.random.pick(['GET', 'FEATURE.GET']), key];
    return { command, accepts: (reply) => reply === textOf(type, value) };
  }

  #write(key) {
    const { model, random } = this;
    const table = model.tableOf(key);
    const old = model.records.get(key);
    const fresh = model.randomValue(table);
    const change = (value, ...command) => {
      if (value === null) model.records.delete(key);
      else model.records.set(key, value);
      return { command, accepts: isOk };
    };
    if (random.chance(0.2)) return change(null, 'DEL', key);
    if (table.type === 'hash')
      return change({ ...old, ...fresh }, 'HSET', key, ...Object.entries(fresh).flat());
    if (table.type === 'string' && random.chance(0.3))
      return change((old ?? '') + fresh, 'APPEND', key, fresh);
    if (table.type === 'number' && random.chance(0.3)) return change((old ?? 0) + 1, 'INCRBYFLOAT', key, 1);
    return change(fresh, 'SET', key, textOf(table.type, fresh));
  }

  #rename(key) {
    const { records } = this.model;
    const target = this.#key([this.model.tableOf(key)]);
    const value = records.get(key);
    records.delete(key);
    records.set(target, value);
    return { command: ['RENAME', key, target], accepts: isOk };
  }

  async #send(parts, client = this.#client) {
    const replies = await client.pipeline(parts.map(({ command }) => command));
    const lines = parts.map(({ command }, index) => `  ${command.join(' ')} -> ${String(replies[index])}`);
    const wrong = parts.findIndex(({ accepts }, index) => !accepts(replies[index]));
    this.#log.push(...(wrong === -1 ? lines : lines.slice(0, wrong + 1)));
    if (wrong === -1) return;
    const story = [JSON.stringify(this.model.derived), ...this.#log.slice(-40)].join('\n');
    assert.fail(`The last reply differs from the model's:\n${story}`);
  }

  async #connect() {
    this.#client = await this.server.connect();
    this.#other = await this.server.connect();
  }

  async #count() {
    for (const { name } of this.model.derived) {
      const counters = await stats(this.#client, name);
      for (const counter of COUNTERS) this.met[counter] += counters[counter];
    }
  }
}
