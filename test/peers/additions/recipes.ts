// Random calls of what Redis and Valkey added after Redis 7.0, some of them malformed.
import type { Argument, Command, Random } from '../../support/client.js';

const FAR_FUTURE_MS = Date.UTC(2200, 0);
const KEYS_OF_EACH_TYPE = 12;
/** More than a packed collection holds. */
const LARGE = 700;
const INTEGERS = [0, 1, -1, 7, -40, 100, 2n ** 63n - 1n, -(2n ** 63n), 2n ** 63n - 20n];
const FLOATS = ['0.1', '-2.5', '3', '1e3', '-1e4932', '1e4932', 'inf', '-inf'];
/** The digests of `a` and of the empty string. */
const DIGESTS = ['e6c632b61e964e1f', 'E6C632B61E964E1F', '2d06800538d394c2'];

export class Recipes {
  constructor(readonly random: Random) {}

  /** About 3 MB. The first two hashes and sorted sets are large. */
  population(): Command[] {
    return Array.from({ length: KEYS_OF_EACH_TYPE }, (_, serial): Command[] => {
      const names = Array.from({ length: serial < 2 ? LARGE : 4 }, (_, rank) => `f${rank}`);
      return [
        ['SET', `string${serial}`, this.value()],
        [
          'SET',
          `bits${serial}`,
          Buffer.from(Array.from({ length: serial * 5 }, () => this.random.integer(0, 255))),
        ],
        ['HSET', `hash${serial}`, ...names.flatMap((name) => [name, name.repeat(200)])],
        ['ZADD', `zset${serial}`, ...names.flatMap((name) => [this.random.integer(-9, 9), name])],
        ['SET', `ballast${serial}`, 'x'.repeat(150_000)],
      ];
    }).flat();
  }

  /** Reads everything that the recipes may have changed. */
  audit(): Command[] {
    const names = Array.from({ length: LARGE }, (_, rank) => `f${rank}`);
    return this.#allKeys().flatMap((key) => [
      ['PEXPIRETIME', key],
      ['GET', key],
      ['HLEN', key],
      ...(key.startsWith('hash')
        ? [
            ['HMGET', key, ...names],
            ['HPEXPIRETIME', key, 'FIELDS', LARGE, ...names],
          ]
        : []),
    ]);
  }

  /** Moves the other keys out of a small memory. */
  ballast(): Command[] {
    return Array.from({ length: KEYS_OF_EACH_TYPE }, (_, serial) => ['APPEND', `ballast${serial}`, 'x']);
  }

  redis(): Command {
    const { random } = this;
    return random.pick<() => Command>([
      ...this.#shared(),
      () =>
        this.#mangle([
          'SET',
          this.key('string'),
          this.value(),
          ...this.#comparison(),
          ...this.#some(['KEEPTTL'], ['NX'], this.#time()),
        ]),
      () => ['SET', this.key('string'), this.value(), random.pick(['IFEQ', 'IFNE']), this.value(), 'GET'],
      () => this.#mangle(['DELEX', this.key('string'), ...(random.chance(0.9) ? this.#comparison() : [])]),
      () => ['DIGEST', this.key('string')],
      () => this.#increx('number', 'BYINT', INTEGERS),
      () => this.#increx('float', 'BYFLOAT', FLOATS),
      () => this.#mangle(this.#msetex(this.#some(['NX'], ['XX'], ['KEEPTTL'], this.#time()))),
      () => this.#mangle(['HGETDEL', this.key('hash'), ...this.#fields()]),
      () =>
        this.#mangle([
          'HGETEX',
          this.key('hash'),
          ...this.#anyOrder(this.#fields(), ['PERSIST'], this.#time()),
        ]),
      () =>
        this.#mangle([
          'HSETEX',
          this.key('hash'),
          ...this.#anyOrder(this.#fields(true), ['FNX'], ['FXX'], ['KEEPTTL'], this.#time()),
        ]),
      () => [
        'HPEXPIREAT',
        this.key('hash'),
        this.#future(),
        ...this.#fields(),
        random.pick(['NX', 'XX', 'GT', 'LT']),
      ],
      () => [
        'BITOP',
        random.pick(['DIFF', 'DIFF1', 'ANDOR', 'ONE']),
        'result',
        ...this.#several(() => this.key('bits')),
      ],
      () => ['GET', 'result'],
      () => [
        random.pick(['ZUNION', 'ZINTER']),
        2,
        this.key('zset'),
        this.key('zset'),
        ...this.#some(['WEIGHTS', 2, -0.5]),
        'AGGREGATE',
        'COUNT',
        'WITHSCORES',
      ],
    ])();
  }

  /** Only well-formed calls, because Valkey words its errors differently. */
  valkey(): Command {
    const { random } = this;
    return random.pick<() => Command>([
      ...this.#shared(),
      () => ['DELIFEQ', this.key('string'), this.value()],
      () => ['HSETEX', this.key('hash'), random.pick(['NX', 'XX']), ...this.#fields(true)],
      () => ['DEL', `hash${random.integer(2, 4)}`],
      () => ['ZSCAN', `zset${random.integer(2, KEYS_OF_EACH_TYPE)}`, 0, 'NOSCORES', 'MATCH', 'f1'],
    ])();
  }

  key(type: string): string {
    const { random } = this;
    const chosen = random.chance(0.95) ? type : random.pick(['string', 'hash']);
    return `${chosen}${random.integer(0, random.pick([1, KEYS_OF_EACH_TYPE]))}`;
  }

  value(): string {
    return this.random.pick(['', 'a', 'a', 'b', 'long'.repeat(1500)]);
  }

  /** What both peers answer alike. */
  #shared(): (() => Command)[] {
    const { random } = this;
    const lifetime = (keyword: string): Argument[] => random.pick([[], [keyword], ['PXAT', this.#future()]]);
    return [
      () => ['SET', `string${random.integer(0, KEYS_OF_EACH_TYPE)}`, this.value()],
      () => ['SET', this.key('string'), this.value(), 'IFEQ', this.value(), ...lifetime('KEEPTTL')],
      () => this.#msetex([...random.pick([[], ['NX'], ['XX']]), ...lifetime('KEEPTTL')]),
      () => ['HGETEX', this.key('hash'), ...lifetime('PERSIST'), ...this.#fields()],
      () => [
        'HSETEX',
        this.key('hash'),
        ...random.pick([[], ['FNX'], ['FXX']]),
        ...lifetime('KEEPTTL'),
        ...this.#fields(true),
      ],
      () => ['HGETDEL', this.key('hash'), ...this.#fields()],
      () => ['HPEXPIRETIME', this.key('hash'), ...this.#fields()],
      () => ['PEXPIRETIME', this.key(random.pick(['string', 'number']))],
    ];
  }

  #allKeys(): string[] {
    return ['string', 'number', 'float', 'hash'].flatMap((type) =>
      Array.from({ length: KEYS_OF_EACH_TYPE + 1 }, (_, serial) => `${type}${serial}`),
    );
  }

  #msetex(options: Argument[]): Command {
    const pairs = this.#several(() => [`string${this.random.integer(0, KEYS_OF_EACH_TYPE)}`, this.value()]);
    return ['MSETEX', pairs.length, ...pairs.flat(), ...options];
  }

  #increx(type: string, by: string, numbers: Argument[]): Command {
    const pick = (word: string): Argument[] => [word, this.random.pick(numbers)];
    const options = this.#some(
      pick('LBOUND'),
      pick('UBOUND'),
      ['SATURATE'],
      ['ENX'],
      ['PERSIST'],
      this.#time(),
    );
    return this.#mangle(['INCREX', this.key(type), ...pick(by), ...options, ...this.#some(['SATURATE'])]);
  }

  #comparison(): Argument[] {
    const { random } = this;
    return random.chance(0.5)
      ? [random.pick(['IFEQ', 'IFNE']), this.value()]
      : [random.pick(['IFDEQ', 'IFDNE']), random.pick(DIGESTS)];
  }

  #fields(withValues = false): Argument[] {
    const names = this.#several(() => `f${this.random.integer(0, this.random.pick([5, LARGE - 1]))}`);
    return ['FIELDS', names.length, ...(withValues ? names.flatMap((name) => [name, this.value()]) : names)];
  }

  #future(): number {
    return FAR_FUTURE_MS + this.random.integer(0, 100) * 1000;
  }

  #time(): Argument[] {
    return this.random.pick([
      ['PXAT', this.#future()],
      ['EXAT', this.#future() / 1000],
      ['PXAT', 1],
      ['EX', this.random.pick([0, -1, 'x', 2n ** 62n])],
    ]);
  }

  #several<Item>(make: () => Item): Item[] {
    return Array.from({ length: this.random.integer(1, 4) }, make);
  }

  #some(...options: Argument[][]): Argument[] {
    return this.random.shuffle(options.filter(() => this.random.chance(0.25))).flat();
  }

  #anyOrder(required: Argument[], ...options: Argument[][]): Argument[] {
    return this.random.shuffle([required, ...options.map((option) => this.#some(option))]).flat();
  }

  /** Sometimes drops the last argument, or adds a stray one. */
  #mangle(command: Command): Command {
    const { random } = this;
    if (random.chance(0.9)) return command;
    return random.chance(0.5) ? command.slice(0, -1) : [...command, random.pick(['x', 'FIELDS', 'EX'])];
  }
}
