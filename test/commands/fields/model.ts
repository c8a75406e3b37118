// What Redis 7.4 does with the fields of hashes, and random commands to hold a server to that.
import type { Command, Random, Value } from '../../support/client.js';

interface Field {
  value: string;
  deadline: number;
}

const CONDITIONS = {
  NX: (old: number) => old === Infinity,
  XX: (old: number) => old !== Infinity,
  GT: (old: number, wanted: number) => wanted > old,
  LT: (old: number, wanted: number) => wanted < old,
};

/** By key, how many names its fields have: the last two have enough to be split. */
export const KEYS = { small: 4, other: 4, 'squeezed:1': 30, growing: 700, large: 1500 };

export class Model {
  readonly #hashes = new Map<string, Map<string, Field>>();
  expiredFields = 0;

  constructor(private readonly random: Random) {}

  fieldsOf(key: string): Map<string, Field> {
    if (!this.#hashes.has(key)) this.#hashes.set(key, new Map());
    return this.#hashes.get(key)!;
  }

  expire(now: number): void {
    for (const fields of this.#hashes.values())
      for (const [name, { deadline }] of fields)
        if (deadline < now) this.expiredFields += Number(fields.delete(name));
  }

  /** A command and its reply. It uses only these deadlines, of which 0 is past. */
  step(deadlines: readonly number[]): [Command, Value] {
    const { random } = this;
    const [key, range] = random.pick(Object.entries(KEYS));
    const fields = this.fieldsOf(key);
    const choice = random.integer(0, 19);
    const count = random.integer(1, Math.ceil(range / (choice < 6 ? 3 : 20)) + 1);
    const names = Array.from({ length: count }, () => `f${random.integer(1, range)}`);
    const [first] = names;
    const listed = ['FIELDS', count, ...names];
    const each = (answer: (field: Field, name: string) => number) =>
      names.map((name) => (fields.has(name) ? answer(fields.get(name)!, name) : -2));

    if (choice < 6) {
      const value = '1'.repeat(random.pick([1, 15]));
      const before = fields.size;
      for (const name of names) fields.set(name, { value, deadline: Infinity });
      return [['HSET', key, ...names.flatMap((name) => [name, value])], fields.size - before];
    }
    if (choice < 12) {
      const wanted = random.pick(deadlines);
      const condition = random.chance(0.5) ? null : random.pick(['NX', 'XX', 'GT', 'LT'] as const);
      const reply = each((field, name) => {
        if (condition !== null && !CONDITIONS[condition](field.deadline, wanted)) return 0;
        field.deadline = wanted;
        return wanted === 0 && fields.delete(name) ? 2 : 1;
      });
      return [['HPEXPIREAT', key, wanted, ...(condition === null ? [] : [condition]), ...listed], reply];
    }
    if (choice < 14) {
      const reply = each((field) => {
        const { deadline } = field;
        field.deadline = Infinity;
        return deadline === Infinity ? -1 : 1;
      });
      return [['HPERSIST', key, ...listed], reply];
    }
    if (choice < 15) return [['HDEL', key, ...names], names.filter((name) => fields.delete(name)).length];
    if (choice < 17) {
      const { value = '0', deadline = Infinity } = fields.get(first) ?? {};
      fields.set(first, { value: String(Number(value) + 1), deadline });
      return [['HINCRBY', key, first, 1], Number(value) + 1];
    }
    if (choice < 19 || fields.size === 0)
      return [
        ['HPEXPIRETIME', key, ...listed],
        each(({ deadline }) => (deadline === Infinity ? -1 : deadline)),
      ];

    const target = random.pick(Object.keys(KEYS).filter((other) => other !== key));
    this.#hashes.set(target, structuredClone(fields));
    if (random.chance(0.7)) return [['COPY', key, target, 'REPLACE'], 1];
    fields.clear();
    return [['RENAME', key, target], 'OK'];
  }
}
