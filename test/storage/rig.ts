import assert from 'node:assert/strict';
import { join } from 'node:path';
import { pino } from 'pino';
import { Config } from '../../src/base/config/config.js';
import { loadSettings } from '../../src/base/config/load.js';
import { Server } from '../../src/server/server.js';
import { Key } from '../../src/storage/key.js';
import { Client, until } from '../support/client.js';
import { temporaryFolder, toFlags } from '../support/servers.js';
import { auditStore } from './audit/store.mjs';

/** A point in RocksDB's work at which calls can be held back. */
class Gate {
  /** Awaited by every call that passes. */
  delay = () => undefined;
  #waiting = null;

  close() {
    this.#waiting ??= [];
  }

  open() {
    for (const resume of this.#waiting ?? []) resume();
    this.#waiting = null;
  }

  reached() {
    return until(() => this.#waiting.length > 0);
  }

  async pass() {
    await this.delay();
    if (this.#waiting !== null) await new Promise((resume) => this.#waiting.push(resume));
  }
}

/** A server in this process, with the least memory, real RocksDB behind gates, and a clock that can jump. */
export class Rig {
  gates = Object.fromEntries(
    ['beforeRead', 'afterRead', 'beforeWrite', 'afterWrite', 'beforeScan', 'afterScan'].map((name) => [
      name,
      new Gate(),
    ]),
  );
  #folder = temporaryFolder();
  #socket = join(this.#folder, 'socket');
  #skippedMs = 0;
  #complaints = [];
  #settings;

  /** When the test ends, the store is audited, and must have logged no warning. */
  static async start(t, settings = {}) {
    const rig = new Rig();
    rig.#settings = settings;
    const { now } = Date;
    Date.now = () => now() + rig.#skippedMs;
    await rig.#launch();
    t.teardown(async () => {
      try {
        for (const gate of Object.values(rig.gates)) gate.open();
        await rig.audit();
      } finally {
        await rig.server.shutDown({ checkpoint: false });
        Date.now = now;
      }
    });
    return rig;
  }

  get engine() {
    return this.server.store.engine;
  }

  connect() {
    return Client.connect(this.#socket);
  }

  call(...command) {
    return this.client.call(...command);
  }

  /** Sends a command on a new connection, and returns once the server has it waiting for the disk. */
  async begin(...command) {
    const client = await this.connect();
    const id = await client.call('CLIENT', 'ID');
    const { claim } = [...this.server.sessions].find((session) => session.id === id);
    const reply = client.call(...command);
    await until(() => claim.isWaiting);
    return { reply, client };
  }

  skip(ms) {
    this.#skippedMs += ms;
  }

  /** The warnings logged so far, which then no longer fail the test. */
  takeComplaints() {
    return this.#complaints.splice(0);
  }

  locate(name) {
    return this.engine.keyspace.locate(Key.named(name));
  }

  /** Does to these keys what the reclaimer does to its victims, and does not wait for the disk. */
  evict(...names) {
    const { tiers, residency, writeBack } = this.engine;
    for (const name of names) {
      const { record } = this.locate(name);
      tiers.memory.evictor.remove(record);
      residency.dismiss(record);
    }
    writeBack.start();
  }

  async spill(...names) {
    this.evict(...names);
    await this.settle();
  }

  async settle() {
    const { writeBack, tiers } = this.engine;
    await until(async () => {
      await writeBack.drain();
      return tiers.memory.pins.size === 0;
    });
  }

  /** Ends the background work, which would change the store under the count. */
  async audit() {
    const { upkeep } = this.server.store;
    upkeep.stop();
    await upkeep.idle();
    await this.settle();
    await auditStore(this.engine);
    assert.deepEqual(this.#complaints, []);
  }

  async restart({ checkpoint }, changedSettings = {}) {
    await this.audit();
    await this.server.shutDown({ checkpoint });
    this.#settings = { ...this.#settings, ...changedSettings };
    await this.#launch();
  }

  async #launch() {
    const settings = {
      dir: this.#folder,
      port: 0,
      unixsocket: this.#socket,
      maxmemory: '1mb',
      'disk-cost': 1,
      // Its loads would go on during an audit.
      'warm-start': 'no',
      ...this.#settings,
    };
    const log = pino({ level: 'warn' }, { write: (line) => this.#complaints.push(line) });
    this.server = await Server.start(new Config(loadSettings(toFlags(settings))), log);
    this.client = await this.connect();

    const { rocks } = this.engine.tiers.disk;
    const guard = (method, before, after, applies = () => true) => {
      const real = rocks[method].bind(rocks);
      rocks[method] = async (...args) => {
        if (applies(...args)) await before.pass();
        const result = await real(...args);
        if (applies(...args)) await after.pass();
        return result;
      };
    };
    const { gates } = this;
    guard('read', gates.beforeRead, gates.afterRead);
    guard('write', gates.beforeWrite, gates.afterWrite);
    guard('scan', gates.beforeScan, gates.afterScan, (from) => from.toString('latin1').startsWith('k'));
  }
}
