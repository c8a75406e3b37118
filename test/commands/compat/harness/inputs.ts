import type { Argument, Command, Random } from '../../../support/client.js';
import { byKind, COMMON_KINDS, KINDS, type Kind } from './kinds.js';
import {
  DEADLINES_MS,
  FLOATS,
  HAS_X86_FLOATS,
  INT64_MAX,
  INT64_MIN,
  INTEGERS,
  NOT_INTEGERS,
  ODD_FLOATS,
  PATTERNS,
} from './literals.js';

/** A way to make one command, and how often to choose it. */
export type Recipe = readonly [weight: number, make: (input: Inputs) => Command];

export type Unit = 'seconds' | 'milliseconds';

const TABLES = 7;
const RECENT_KEYS = 4;
const LEXICONS = 12;
const OVERSIZE_BYTES = 1_200_000;
const HOUR_MS = 3_600_000;
const LONGEST_LIFETIME_MS = 50 * 365 * 24 * HOUR_MS;

const binary = (text: string): Buffer => Buffer.from(text, 'latin1');
const ODD_KEYS = [
  '',
  ':',
  '\0',
  'odd\r\nkey',
  'odd key',
  'odd[*',
  'odd\xff\xfe',
  'odd\xff\xfd',
  'k'.repeat(300),
].map(binary);
const ODD_FIELDS = ['', '\0', '\xff\0\r\n', '\xfe\0\r\n', '_ts:view', '12', '012'].map(binary);

/** Seeded arguments: mostly ordinary ones, some at an edge and some wrong. */
export class Inputs {
  readonly random: Random;
  readonly keys = byKind();
  /** Sorted sets with one score, which ranges by name need. `key` never gives these, so they stay that way. */
  readonly lexicons: Buffer[];
  /** While set, most commands use these keys. */
  focus: readonly Buffer[] = [];
  /** How often a key was wanted for a type that none in focus is meant for. */
  misfits = 0;
  readonly #recent = byKind();
  readonly #types = new Map<Buffer, string>();
  readonly #noise: Buffer;

  readonly #tags: readonly string[];
  /** While set, every key has this hash tag. */
  #tag: string | undefined;

  /** With hash tags, such as `{a}`, two keys in three have one. */
  constructor(random: Random, tags: readonly string[] = []) {
    this.random = random;
    this.#tags = tags;
    this.#noise = random.bytes(OVERSIZE_BYTES * 2);
    let serial = 0;
    for (const [kind, { type, alone, inPool, isLarge }] of Object.entries(KINDS)) {
      for (let left = this.isForPool ? inPool : alone; left > 0; left--, serial++) {
        const tag = tags[serial % (isLarge ? tags.length : Math.ceil(tags.length * 1.5))] ?? '';
        const name =
          serial % 10 === 0 ? `\x02\0\0\xe9${tag}${serial}` : `t${serial % TABLES}:${tag}${serial}`;
        const key = binary(name);
        this.keys[kind].push(key);
        this.#types.set(key, type);
      }
    }
    this.lexicons = Array.from({ length: LEXICONS }, (_, index) =>
      binary(`lexicon:${tags[index % tags.length] ?? ''}${index}`),
    );
  }

  /** Usually a cold key, which has had time to leave memory; often a recent one, so that commands interact. */
  key(wanted?: Kind): Buffer {
    const { random } = this;
    if (this.focus.length > 0) {
      const fitting = this.focus.filter((key) => !wanted || this.#types.get(key) === KINDS[wanted].type);
      if (fitting.length === 0) this.misfits++;
      if (random.chance(0.8))
        return random.pick(fitting.length > 0 && random.chance(0.9) ? fitting : this.focus);
    }
    if (this.#tag === undefined && random.chance(0.02)) return random.pick(ODD_KEYS);
    const kind = wanted && random.chance(0.95) ? wanted : random.pick(COMMON_KINDS);
    const recent = this.#recent[kind];
    const allowed = this.allowed(recent);
    if (allowed.length > 0 && random.chance(0.25)) return random.pick(allowed);
    const key = random.pick(this.allowed(this.keys[kind]));
    if (recent.push(key) > RECENT_KEYS) recent.shift();
    return key;
  }

  get isForPool(): boolean {
    return this.#tags.length > 0;
  }

  /** Those of the keys that have the hash tag in force, if one is. */
  allowed(keys: readonly Buffer[]): readonly Buffer[] {
    const tag = this.#tag;
    return tag === undefined ? keys : keys.filter((key) => key.includes(tag));
  }

  /** Makes something whose keys mostly share a hash tag, which is that of `neighbour` if it has one. */
  together<Made>(make: () => Made, neighbour = this.focus.at(0)): Made {
    const { random } = this;
    if (!this.isForPool || this.#tag !== undefined || random.chance(0.05)) return make();
    this.#tag = this.#tags.find((tag) => neighbour?.includes(tag)) ?? random.pick(this.#tags);
    const made = make();
    this.#tag = undefined;
    return made;
  }

  field(): Argument {
    const { random } = this;
    if (random.chance(0.1)) return random.pick(ODD_FIELDS);
    return `f${random.integer(0, random.chance(0.85) ? 15 : 4000)}`;
  }

  bytes(min: number, max: number): Buffer {
    const start = this.random.integer(0, OVERSIZE_BYTES - 1);
    return this.#noise.subarray(start, start + this.random.integer(min, max));
  }

  /** Larger than the least `maxmemory`. */
  oversize(): Buffer {
    return this.bytes(OVERSIZE_BYTES - 100_000, OVERSIZE_BYTES);
  }

  /** At most 64 bytes, so that Redis keeps a hash of them in insertion order. */
  shortValue(): Argument {
    const roll = this.random.float();
    if (roll < 0.1) return '';
    if (roll < 0.4) return this.integer();
    return roll < 0.5 ? this.float() : this.bytes(1, 64);
  }

  value(): Argument {
    const roll = this.random.float();
    if (roll < 0.4) return this.shortValue();
    if (roll < 0.6) return this.bytes(65, 300);
    return roll < 0.99 ? this.bytes(300, 8000) : this.bytes(60_000, 70_000);
  }

  integer(min = -1000, max = 1000): Argument {
    const roll = this.random.float();
    if (roll < 0.8) return this.random.integer(min, max);
    return this.random.pick(roll < 0.93 ? INTEGERS : NOT_INTEGERS);
  }

  float(): Argument {
    const roll = this.random.float();
    if (roll < 0.6) return this.random.integer(-1e6, 1e6) / (HAS_X86_FLOATS ? 1000 : 8);
    return this.random.pick(roll < 0.9 ? FLOATS : ODD_FLOATS);
  }

  /** Invalid, over already, or too long to end during a run. Two are all but never close enough to tie. */
  lifetime(unit: Unit): Argument {
    if (this.random.chance(0.1))
      return this.random.pick([0, -1, INT64_MAX, INT64_MIN, ...NOT_INTEGERS.slice(0, 6)]);
    return inUnit(this.random.integer(24 * HOUR_MS, LONGEST_LIFETIME_MS), unit);
  }

  /** Invalid, not after the epoch, or far ahead. These do tie, which `GT` and `LT` must get right. */
  deadline(unit: Unit): Argument {
    const { random } = this;
    if (random.chance(0.1)) return random.pick([0, -1, INT64_MIN, ...NOT_INTEGERS.slice(0, 6)]);
    return inUnit(random.chance(0.4) ? DEADLINES_MS[0] : random.integer(...DEADLINES_MS), unit);
  }

  /** One of the four expiry options of `SET` and `GETEX`. */
  expiry(): Argument[] {
    const unit = this.random.pick<Unit>(['seconds', 'milliseconds']);
    const option = unit === 'seconds' ? 'EX' : 'PX';
    return this.random.chance(0.5) ? [option, this.lifetime(unit)] : [`${option}AT`, this.deadline(unit)];
  }

  pattern(): string {
    return this.random.pick(PATTERNS);
  }

  /** Each option with the given probability, in any order and either case. */
  options(probability: number, ...options: (string | Argument[])[]): Argument[] {
    const chosen = this.random.shuffle(options.filter(() => this.random.chance(probability)));
    return chosen.flatMap((option) => {
      const [name, ...rest] = [option].flat();
      return [this.random.chance(0.3) ? String(name).toLowerCase() : name, ...rest];
    });
  }

  repeat(most: number, make: () => Argument | Argument[]): Argument[] {
    return Array.from({ length: this.random.integer(1, most) }, make).flat();
  }

  weighted<Item>(choices: readonly (readonly [number, Item])[]): Item {
    let left = this.random.float() * choices.reduce((total, [weight]) => total + weight, 0);
    return (choices.find(([weight]) => (left -= weight) < 0) ?? choices[0])[1];
  }
}

function inUnit(milliseconds: number, unit: Unit): number {
  return unit === 'seconds' ? Math.floor(milliseconds / 1000) : milliseconds;
}
