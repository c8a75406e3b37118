import { RdbOutput, RdbType, RdbVersion, sealPayload, Span } from '../../../../src/base/index.js';
import type { Command, Random } from '../../../support/client.js';
import { addition, collectionWrites, MANY_MEMBERS, type CollectionType } from './collection-writes.js';
import { CHEAP, DEAR } from './records.js';
import { StreamWrites } from './streams.js';

/** One command, transaction or script: what a crash must keep whole or lose whole. */
export type Step = Command[];

/** Runs the commands in its arguments, each after its length. It declares no key, so it waits for each one on disk. */
const RUN_COMMANDS = `local at = 1
  while ARGV[at] do
    local last = at + ARGV[at]
    redis.call(unpack(ARGV, at + 1, last))
    at = last + 1
  end`;
const FAR_FUTURE_MS = Date.UTC(2200, 0);
const LARGER_THAN_MEMORY_BYTES = 1_100_000;
/** More fields than a packed hash holds. */
const SPLIT_FIELDS = 600;
const KEY_COUNTS = {
  text: 400,
  count: 40,
  hash: 40,
  split: 3,
  feature: 100,
  huge: 1,
  bits: 6,
  hll: 6,
  list: 8,
  set: 8,
  zset: 8,
  stream: 4,
};
const COLLECTIONS: CollectionType[] = ['list', 'set', 'zset'];
/** Of each type of collection, the first keys are filled until they lie in parts. */
const LARGE_KEYS = 2;

type Family = keyof typeof KEY_COUNTS;

/** Random writes of every kind to the keys that start with `prefix`. None of them can get an error. */
export class Workload {
  readonly #choices: (() => Step)[];
  readonly #unfilled = [...COLLECTIONS];
  #serial = 0;

  constructor(
    readonly prefix: string,
    readonly random: Random,
  ) {
    const weighted: [number, () => Command][] = [
      [170, () => ['SET', this.#key('text'), this.#text(5000)]],
      [15, () => ['SET', this.#key('text'), this.#text(200), 'PXAT', this.#time()]],
      [60, () => ['INCR', this.#key('count')]],
      [40, () => ['APPEND', this.#key('text'), this.#text(100)]],
      [30, () => ['SETRANGE', this.#key('text'), random.integer(0, 3000), this.#text(100)]],
      [50, () => ['HSET', this.#hashKey(), this.#field(), this.#text(200)]],
      [40, () => ['HINCRBY', this.#hashKey(), `count${random.integer(0, 9)}`, random.integer(1, 9)]],
      [30, () => ['HDEL', this.#hashKey(), this.#field(), this.#field()]],
      [
        8,
        () => ['HSETEX', this.#hashKey(), 'PXAT', this.#time(), 'FIELDS', 1, this.#field(), this.#text(200)],
      ],
      [4, () => ['HGETEX', this.#hashKey(), 'PXAT', this.#time(), 'FIELDS', 2, this.#field(), this.#field()]],
      [4, () => ['HGETDEL', this.#hashKey(), 'FIELDS', 2, this.#field(), this.#field()]],
      [
        8,
        () => [
          'MSETEX',
          2,
          ...this.#twoKeys('text').flatMap((key) => [key, this.#text(3000)]),
          'PXAT',
          this.#time(),
        ],
      ],
      [4, () => ['SET', this.#key('text'), this.#text(200), 'IFNE', 'never']],
      [4, () => ['DELEX', this.#key('text'), 'IFNE', 'never']],
      [4, () => ['DELIFEQ', this.#key('count'), random.integer(1, 3)]],
      [6, () => ['INCREX', this.#key('count'), 'PXAT', this.#time()]],
      [2, () => ['HSET', this.#key('split'), ...this.#manyFields()]],
      [15, () => ['SET', this.#key('feature'), this.#text(3000)]],
      [30, () => ['FEATURE.SET', this.#key('feature'), this.#text(3000), ...random.pick([CHEAP, DEAR])]],
      [20, () => ['DEL', this.#key(this.#rawFamily())]],
      [10, () => this.#restore()],
      [15, () => ['COPY', ...this.#twoKeys(this.#rawFamily()), 'REPLACE']],
      [20, () => ['PEXPIREAT', this.#key(this.#rawFamily()), this.#time()]],
      [10, () => ['PERSIST', this.#key(this.#rawFamily())]],
      [1, () => this.#hugeWrite()],
      [
        20,
        () => [
          'SETBIT',
          this.#key('bits'),
          random.integer(0, random.pick([100, 600_000])),
          random.integer(0, 1),
        ],
      ],
      [
        8,
        () => [
          'BITFIELD',
          this.#key('bits'),
          'SET',
          'u8',
          `#${random.integer(0, 3000)}`,
          random.integer(0, 255),
        ],
      ],
      [5, () => ['BITOP', 'XOR', this.#key('bits'), ...this.#twoKeys('bits')]],
      [20, () => ['PFADD', this.#key('hll'), ...this.#elements()]],
      [3, () => ['PFMERGE', ...this.#twoKeys('hll')]],
      [9, () => this.#fill(random.pick(COLLECTIONS))],
      ...collectionWrites(random, (type) => this.#key(type, random.chance(0.4) ? LARGE_KEYS : undefined)),
    ];
    const singles = weighted.flatMap(([weight, make]) => Array<() => Step>(weight).fill(() => [make()]));
    const transaction = (): Step => [
      ['MULTI'],
      ...Array.from({ length: random.integer(2, 6) }, () => random.pick(singles)()[0]),
      ['EXEC'],
    ];
    const script = (): Step => {
      const commands = transaction().slice(1, -1);
      return [['EVAL', RUN_COMMANDS, 0, ...commands.flatMap((command) => [command.length, ...command])]];
    };
    const streamWrites = new StreamWrites(random, () => this.#twoKeys('stream'));
    this.#choices = [
      ...singles,
      ...Array(30).fill(transaction),
      ...Array(20).fill(script),
      ...Array(15).fill(() => this.#rename()),
      ...Array(80).fill(() => streamWrites.next()),
    ];
  }

  next(): Step {
    const type = this.#unfilled.pop();
    return type ? [this.#fill(type)] : this.random.pick(this.#choices)();
  }

  #fill(type: CollectionType): Command {
    return addition(this.random, type, this.#key(type, LARGE_KEYS), MANY_MEMBERS);
  }

  /** The write before it sees to it that the source exists. */
  #rename(): Step {
    const family = this.#rawFamily();
    const [source, target] = this.#twoKeys(family);
    return [['MULTI'], this.#smallWrite(family, source), ['RENAME', source, target], ['EXEC']];
  }

  #smallWrite(family: Family, key: string): Command {
    if (family === 'count') return ['INCR', key];
    if (family === 'text') return ['APPEND', key, '+'];
    if (family === 'hash' || family === 'split') return ['HSET', key, 'moved', 1];
    return addition(this.random, family as CollectionType, key, 1);
  }

  #hugeWrite(): Command {
    const key = this.#key('huge');
    if (this.random.chance(0.5)) return ['APPEND', key, this.#text(100)];
    return ['SET', key, this.#text(100).padEnd(LARGER_THAN_MEMORY_BYTES, '.')];
  }

  #rawFamily(): Family {
    return this.random.pick([
      'text',
      'text',
      'text',
      'text',
      'count',
      'hash',
      'hash',
      'split',
      ...COLLECTIONS,
    ]);
  }

  #key(family: Family, among = KEY_COUNTS[family]): string {
    return `${this.prefix}${family}:${this.random.integer(1, among)}`;
  }

  #twoKeys(family: Family): [string, string] {
    const [source, target] = [this.#key(family), this.#key(family)];
    return source === target ? this.#twoKeys(family) : [source, target];
  }

  #hashKey(): string {
    return this.#key(this.random.pick(['hash', 'split']));
  }

  #field(): string {
    return `field${this.random.integer(0, this.random.pick([5, SPLIT_FIELDS]))}`;
  }

  /** Now and then enough to make a HyperLogLog dense. */
  #elements(): string[] {
    return Array.from({ length: this.random.pick([1, 1, 3, 3, 20, 600]) }, () => this.#text(1));
  }

  #manyFields(): string[] {
    return Array.from({ length: SPLIT_FIELDS }, (_, index) => [`field${index}`, this.#text(40)]).flat();
  }

  /** A list, which now and then is large enough to lie in parts. */
  #restore(): Command {
    const output = new RdbOutput().byte(RdbType.List);
    const length = this.random.pick([1, 5, 300]);
    output.length(length);
    for (let left = length; left > 0; left--) output.string(Span.of(this.#text(40)));
    const payload = sealPayload(output, RdbVersion.Oldest).subarray();
    return ['RESTORE', this.#key('list'), this.#time(), payload, 'ABSTTL', 'REPLACE'];
  }

  /** No two are alike, so an older value cannot pass for a newer one. */
  #text(maxBytes: number): string {
    const stamp = `<${this.#serial++}>`;
    return stamp.padEnd(this.random.integer(1, maxBytes), stamp);
  }

  #time(): number {
    return FAR_FUTURE_MS + this.#serial++;
  }
}
