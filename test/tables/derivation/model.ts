// A random graph of tables and its raw records, from which every value is computed from scratch.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { temporaryFolder } from '../../support/servers.js';

const FUNCTIONS = new URL('functions.mjs', import.meta.url).href;
const { ENTITIES, compute, inputKeys, valueOf } = await import(FUNCTIONS);

const TYPES = ['number', 'string', 'json', 'hash'];
const SPILLS = ['always', 'never', 'auto'];
const DERIVED_TABLES = 8;

export class Model {
  readonly module = join(temporaryFolder(), 'tables.mjs');
  tables = [];
  /** As functions see them. */
  records = new Map();
  readonly #saltsFile = `${this.module}.json`;
  readonly #salts = {};
  readonly #random;

  constructor(random) {
    this.#random = random;
    writeFileSync(this.#saltsFile, '{}');
    this.redraw();
  }

  get raw() {
    return this.tables.filter(({ from }) => !from);
  }

  get derived() {
    return this.tables.filter(({ from }) => from);
  }

  /** Draws new derived tables under the same names, so that results of the old ones lie in their way. */
  redraw() {
    const random = this.#random;
    const version = (this.tables.at(-1)?.version ?? 0) + 1000;
    // One prefix begins with another.
    const prefixes = ['number:', 'number:s/', 'j.', 'hash:'];
    this.tables = TYPES.map((type, index) => ({ name: type, type, prefix: prefixes[index] }));
    for (let index = 0; index < DERIVED_TABLES; index++) {
      const names = this.tables.map(({ name }) => name);
      const chained = random.chance(0.7) ? names.slice(-1) : [];
      const from = [...new Set([...chained, ...random.shuffle(names).slice(0, random.integer(1, 2))])];
      this.tables.push({
        name: `d${index}`,
        prefix: index % 2 === 0 ? `d${index}:` : `f/${index}/`,
        type: random.pick(TYPES),
        from,
        strides: random.chance(0.3) ? [0, 1, 2].map(() => random.integer(0, 2)).slice(index % 2) : undefined,
        version,
        spill: SPILLS[index % SPILLS.length],
        cost: random.pick([undefined, 0, 50]),
        delay: random.pick([undefined, undefined, undefined, undefined, 'turn', 'timer']),
        nullOneIn: random.pick([3, 10, 1000]),
      });
    }
    this.#save();
  }

  raiseVersion(table) {
    table.version++;
    this.#save();
  }

  changeSalt({ name }) {
    this.#salts[name] = (this.#salts[name] ?? 0) + 1;
    writeFileSync(this.#saltsFile, JSON.stringify(this.#salts));
  }

  keysOf({ prefix }) {
    return Array.from({ length: ENTITIES }, (_, entity) => prefix + entity);
  }

  tableOf(key) {
    return this.tables.find(({ prefix }) => prefix === key.slice(0, -1));
  }

  /** Few enough that a key often gets a value that it had before. */
  randomValue({ type }) {
    return valueOf(type, this.#random.integer(0, 5));
  }

  isSynchronous(table) {
    const inputs = this.tables.filter(({ name }) => table.from?.includes(name));
    return !table.delay && inputs.every((input) => this.isSynchronous(input));
  }

  value(key, known = new Map()) {
    const table = this.tableOf(key);
    if (!table.from) return this.records.get(key) ?? null;
    if (!known.has(key)) {
      const entity = key.slice(-1);
      const inputs = inputKeys(this.tables, table, entity).map((input) => this.value(input, known));
      known.set(key, compute(table, this.#salts[table.name], inputs, entity));
    }
    return known.get(key);
  }

  #save() {
    const definition = [this.tables, this.#saltsFile].map((part) => JSON.stringify(part)).join();
    writeFileSync(
      this.module,
      `import { define } from '${FUNCTIONS}';\nexport default define(${definition});`,
    );
  }
}
