import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { keysOf, run, settled, stats } from '../../commands/features/setup.js';
import { until } from '../../support/client.js';
import { startWarmfront, temporaryFolder } from '../../support/servers.js';

const TABLES = new URL('tables.mjs', import.meta.url).href;
/** Under these rules a flood leaves nothing else in memory. */
const MEMORY = { maxmemory: '1mb', eviction: 'lru', 'table-priority': 'no' };

/** A server of `tables.mjs` that a file's tests share, and the means to steer its functions. */
export class Rig {
  server;
  client;
  readonly #folder = temporaryFolder();
  readonly module = join(this.#folder, 'tables.mjs');
  #floods = 0;

  static async start(t, settings = {}, options = {}) {
    const rig = new Rig();
    rig.#write({});
    rig.server = await startWarmfront({ tables: rig.module, ...MEMORY, ...settings }, options);
    t.teardown(() => rig.server.dispose());
    rig.client = await rig.server.connect();
    return rig;
  }

  async reset() {
    this.openGate();
    this.setSalt(0);
    await this.client.close();
    this.client = await this.server.connect();
    await this.run('FLUSHALL', `CONFIG SET ${Object.entries(MEMORY).flat().join(' ')}`, 'CONFIG RESETSTAT');
  }

  /** Pipelines commands that must succeed, and gives the last reply. */
  async run(...lines) {
    const commands = lines.map((line) => line.split(' '));
    return (await run(this.client, commands)).at(-1);
  }

  /** One command on a connection of its own. */
  async ask(line) {
    const client = await this.server.connect();
    return client.call(...line.split(' ')).finally(() => client.close());
  }

  /** Starts a read whose compute stays at the gate. */
  async hold(key) {
    const [table] = key.split(':');
    const [before] = await this.computes(table);
    this.closeGate();
    const reply = this.ask(`GET ${key}`).catch((error) => error);
    await until(async () => (await this.computes(table))[0] > before);
    return { reply };
  }

  computes(...tables) {
    return Promise.all(tables.map(async (table) => (await stats(this.client, table)).computes));
  }

  closeGate() {
    writeFileSync(join(this.#folder, 'gate'), '');
  }

  openGate() {
    rmSync(join(this.#folder, 'gate'), { force: true });
  }

  setSalt(salt) {
    writeFileSync(join(this.#folder, 'salt'), String(salt));
  }

  async flood(records = 150) {
    await this.run(...keysOf(`ballast:${this.#floods++}`, records).map((key) => `STRLEN ${key}`));
    await settled(this.client);
  }

  reload(options = {}) {
    this.#write(options);
    return this.run('FEATURE.RELOAD');
  }

  async restart() {
    await this.server.restart();
    this.client = await this.server.connect();
  }

  #write(options) {
    const definition = [this.#folder, options].map((part) => JSON.stringify(part)).join();
    writeFileSync(this.module, `import { define } from '${TABLES}';\nexport default define(${definition});`);
  }
}
