// Seeded stream commands. They have a run of their own (see harness/streams.ts), because they make sense only with ids
// near a stream's two ends, and with groups that exist.
import type { Argument, Command, Random } from '../../../support/client.js';

const GROUPS = ['g', 'workers', '', 'streams'];
const CONSUMERS = ['a', 'b', 'block', '', 'c'.repeat(3000)];
const MAX_UINT64 = '18446744073709551615';
const ODD_IDS = [
  ...[
    '-',
    '+',
    '$',
    '>',
    '*',
    '0',
    '0-0',
    '(0-0',
    '(',
    '(+',
    '',
    '1-',
    '-1',
    '1-1-1',
    '1-*',
    ' 7',
    '+7-+1',
    '07',
  ],
  ...[
    '7--0',
    'x',
    `${MAX_UINT64}-${MAX_UINT64}`,
    `(${MAX_UINT64}-${MAX_UINT64}`,
    '18446744073709551616',
    '1'.repeat(130),
  ],
];
/** Only entries that `XCLAIM ... TIME` has dated back are idle for this long, so the two servers' clocks agree on it. */
const HOUR_MS = 3_600_000;

/** Where a stream's ids have got to. Those of the last two streams cross 2^53 and 2^63. */
interface Ids {
  readonly key: string;
  readonly first: bigint;
  next: bigint;
  /** The milliseconds of the newest entry. */
  newest: bigint;
}

export class StreamRecipes {
  readonly #random: Random;
  readonly #isRedis8: boolean;
  readonly #sparesNewest: boolean;
  readonly #streams: Ids[] = [1n, 1n, 2n ** 53n - 500n, 2n ** 63n - 500n].map((first, index) => ({
    key: `stream:${index}`,
    first,
    next: first,
    newest: first,
  }));
  #stream = this.#streams[0];
  #pastTime = 1_000_000;

  /**
   * Without `isRedis8`, the commands are those on which Redis 7.0 agrees with later releases. With
   * `sparesNewest`, a stream's newest entry is deleted only by a trim.
   */
  constructor(random: Random, isRedis8: boolean, sparesNewest: boolean) {
    this.#sparesNewest = sparesNewest;
    this.#random = random;
    this.#isRedis8 = isRedis8;
  }

  /** Makes every stream long, and gives it groups with many pending entries. */
  population(length: number): Command[] {
    return this.#streams.flatMap((stream) => {
      this.#stream = stream;
      const { key } = stream;
      return [
        ...Array.from({ length }, () => ['XADD', key, this.#newId(), ...this.#fields()]),
        ...GROUPS.slice(0, 2).flatMap((group) => [
          ['XGROUP', 'CREATE', key, group, 0],
          ...CONSUMERS.map((consumer) => [
            'XREADGROUP',
            'GROUP',
            group,
            consumer,
            'COUNT',
            length >> 3,
            'STREAMS',
            key,
            '>',
          ]),
        ]),
      ];
    });
  }

  /** Shows everything. */
  audit(): Command[] {
    return this.#streams.flatMap(({ key }) => [
      ['TYPE', key],
      ['XINFO', 'STREAM', key, 'FULL', 'COUNT', 0],
    ]);
  }

  next(): Command {
    const random = this.#random;
    this.#stream = random.pick(this.#streams);
    const recipes = [...this.#common(), ...(this.#isRedis8 ? this.#later() : [])];
    let ticket = random.integer(
      1,
      recipes.reduce((sum, [weight]) => sum + weight, 0),
    );
    const [, make] = recipes.find(([weight]) => (ticket -= weight) <= 0)!;
    const command = make();
    // Redis 7.0 words some errors differently, so only later releases get spoiled commands.
    return this.#isRedis8 && random.chance(0.05) ? this.#spoiled(command) : command;
  }

  #common(): [weight: number, make: () => Command][] {
    const random = this.#random;
    const key = random.chance(0.98) ? this.#stream.key : random.pick(['absent', 'string']);
    const group = (): string => random.pick(random.chance(0.8) ? GROUPS.slice(0, 2) : GROUPS);
    const consumer = (): string => random.pick(CONSUMERS);
    const minIdle = (): number => random.pick([0, 0, HOUR_MS]);
    const count = (): Argument[] => ['COUNT', random.pick([1, 2, 5, 20, 150])];
    const range = (): string[] => [this.#bound('-'), this.#bound('+')];
    const maybe = (...words: Argument[]): Argument[] => (random.chance(0.4) ? words : []);
    const other = random.pick(this.#streams).key;
    const add = (...options: Argument[]): Command => [
      'XADD',
      this.#stream.key,
      ...options,
      this.#newId(),
      ...this.#fields(),
    ];
    return [
      [60, () => add()],
      [6, () => add(...maybe('NOMKSTREAM'), ...this.#trim())],
      [2, () => ['XADD', key, 'NOMKSTREAM', this.#id(), 'late', 1]],
      [2, () => ['XLEN', key]],
      [5, () => ['XRANGE', key, ...range(), ...maybe('COUNT', random.integer(-1, 30))]],
      [5, () => ['XREVRANGE', key, ...range().reverse(), ...maybe(...count())]],
      [6, () => ['XDEL', key, ...this.#ids()]],
      [3, () => ['XTRIM', key, ...this.#trim()]],
      [1, () => ['XSETID', key, `${++this.#stream.next}`, ...maybe('ENTRIESADDED', 1e6 + this.#pastTime)]],
      [4, () => ['XREAD', ...count(), 'STREAMS', key, other, this.#id(), random.pick(['$', '0'])]],
      [
        8,
        () => [
          'XREADGROUP',
          'GROUP',
          group(),
          consumer(),
          ...count(),
          ...maybe('NOACK'),
          'STREAMS',
          key,
          '>',
        ],
      ],
      [
        3,
        () => ['XREADGROUP', 'GROUP', group(), consumer(), ...maybe(...count()), 'STREAMS', key, this.#id()],
      ],
      [
        2,
        () => [
          'XREADGROUP',
          'GROUP',
          group(),
          consumer(),
          ...count(),
          'STREAMS',
          key,
          other,
          key,
          '>',
          '>',
          random.pick(['>', 0]),
        ],
      ],
      [10, () => ['XACK', key, group(), ...this.#ids()]],
      [3, () => ['XPENDING', key, group()]],
      [
        4,
        () => [
          'XPENDING',
          key,
          group(),
          ...maybe('IDLE', minIdle()),
          ...range(),
          random.integer(-1, 200),
          ...maybe(consumer()),
        ],
      ],
      [
        4,
        () => [
          'XCLAIM',
          key,
          group(),
          consumer(),
          minIdle(),
          ...this.#ids(),
          ...maybe('FORCE'),
          ...maybe('JUSTID'),
          ...maybe('RETRYCOUNT', 7),
        ],
      ],
      [
        6,
        () => [
          'XCLAIM',
          key,
          group(),
          consumer(),
          0,
          this.#id(),
          'FORCE',
          'TIME',
          (this.#pastTime += 100_000),
        ],
      ],
      [1, () => ['XCLAIM', key, group(), consumer(), 0, this.#id(), 'LASTID', this.#id()]],
      [
        4,
        () => [
          'XAUTOCLAIM',
          key,
          group(),
          consumer(),
          minIdle(),
          this.#bound('-'),
          ...maybe(...count()),
          ...maybe('JUSTID'),
        ],
      ],
      [
        3,
        () => [
          'XGROUP',
          'CREATE',
          this.#stream.key,
          group(),
          random.pick(['$', this.#id()]),
          ...maybe('MKSTREAM'),
        ],
      ],
      [1, () => ['XGROUP', 'SETID', key, group(), random.pick(['$', this.#id(), this.#id()])]],
      [1, () => ['XGROUP', 'DESTROY', key, random.pick(GROUPS)]],
      [1, () => ['XGROUP', 'DELCONSUMER', key, group(), consumer()]],
      [2, () => ['XINFO', 'STREAM', key]],
      [3, () => ['XINFO', 'GROUPS', key]],
      [1, () => ['COPY', key, 'copy', 'REPLACE']],
      [
        1,
        () =>
          random.pick<Command>([
            ['XDEL', 'copy', ...this.#ids()],
            ['XRANGE', 'copy', '-', '+'],
            ['DEL', 'copy'],
          ]),
      ],
      [1, () => ['SET', 'string', 1]],
    ];
  }

  /** What later releases added or changed. */
  #later(): [weight: number, make: () => Command][] {
    const random = this.#random;
    const { key } = this.#stream;
    const group = random.pick(GROUPS.slice(0, 3));
    const rule = (): string[] => random.pick([[], ['KEEPREF'], ['DELREF'], ['ACKED'], ['ACKED']]);
    const counted = (ids = this.#ids()): Argument[] => ['IDS', ids.length, ...ids];
    const reader = ['XREADGROUP', 'GROUP', group, random.pick(CONSUMERS)];
    return [
      [4, () => ['XDELEX', key, ...rule(), ...counted()]],
      [5, () => ['XACKDEL', key, group, ...rule(), ...counted()]],
      [3, () => ['XTRIM', key, ...this.#trim(), ...rule()]],
      [3, () => ['XADD', key, ...rule(), ...this.#trim(), this.#newId(), ...this.#fields()]],
      [1, () => ['XREAD', 'STREAMS', key, '+']],
      [
        3,
        () => [
          ...reader,
          'COUNT',
          random.integer(1, 9),
          'CLAIM',
          HOUR_MS,
          ...random.pick([[], ['NOACK']]),
          'STREAMS',
          key,
          '>',
        ],
      ],
      [1, () => ['XGROUP', 'CREATECONSUMER', key, group, random.pick(CONSUMERS)]],
      [2, () => ['XINFO', 'CONSUMERS', key, group]],
      [1, () => ['XINFO', 'STREAM', key, 'FULL', ...random.pick([[], ['COUNT', random.integer(-1, 3)]])]],
      [1, () => ['XGROUP', 'SETID', key, group, this.#id(), 'ENTRIESREAD', random.integer(-2, 3000)]],
      [1, () => ['XSETID', key, this.#id(), 'MAXDELETEDID', this.#id()]],
    ];
  }

  /**
   * Drops a word, or replaces one. Commands that could then use the clock, or run out of ids, are left alone. So is
   * `XREAD`, whose error for a missing id has the words of Redis 7.4.
   */
  #spoiled(command: Command): Command {
    const random = this.#random;
    if (!/^X(?!ADD|SETID|CLAIM|READ)/.test(String(command[0]))) return command;
    const at = random.integer(2, Math.max(command.length - 1, 2));
    return command.toSpliced(at, 1, ...(random.chance(0.3) ? [] : [random.pick(ODD_IDS)]));
  }

  #newId(): string {
    const [random, stream] = [this.#random, this.#stream];
    const isSameMillisecond = random.chance(0.2);
    stream.newest = isSameMillisecond ? stream.next : ++stream.next;
    return `${stream.next}-${isSameMillisecond ? '*' : random.chance(0.95) ? 0 : 2n ** 63n + 5n}`;
  }

  /** Usually a recent one. */
  #millisecond(): bigint {
    const random = this.#random;
    const { first, next } = this.#stream;
    return (
      next - BigInt(random.integer(0, Math.min(Number(next - first), random.pick([10, 200, 1000, 1e6]))))
    );
  }

  #id(): string {
    return `${this.#millisecond()}${this.#random.pick(['', '-0', '-0', '-1'])}`;
  }

  #ids(): string[] {
    const isSpared = (id: string) => this.#sparesNewest && BigInt(id.split('-')[0]) >= this.#stream.newest;
    return this.#anyIds().map((id) => (isSpared(id) ? '0-1' : id));
  }

  /** Scattered ids, or a run that may empty whole nodes. */
  #anyIds(): string[] {
    const random = this.#random;
    if (random.chance(0.7)) return Array.from({ length: random.integer(1, 4) }, () => this.#id());
    const first = this.#millisecond();
    return Array.from(
      { length: random.integer(2, 40) },
      (_, step) => `${first + BigInt(step >> 1)}-${step & 1}`,
    );
  }

  #bound(open: string): string {
    return this.#random.pick([open, this.#id(), this.#id(), `(${this.#id()}`]);
  }

  /**
   * Mostly a short trim. Redis compares `MINID` with the last id that a node ever had, and we with the last one that it
   * still has. So after an `XDEL`, our `MINID ~` may delete one more node, and that form has a scripted test instead.
   */
  #trim(): Argument[] {
    const random = this.#random;
    const { first, next } = this.#stream;
    const added = Number(next - first);
    const kept = random.chance(0.01) ? random.integer(0, 5) : random.integer(added >> 1, added);
    if (random.chance(0.4))
      return ['MAXLEN', '~', kept, ...(random.chance(0.5) ? ['LIMIT', random.integer(0, 30)] : [])];
    return random.chance(0.7)
      ? ['MAXLEN', ...random.pick([[], ['=']]), kept]
      : ['MINID', `${next - BigInt(kept)}`];
  }

  #fields(): Argument[] {
    const random = this.#random;
    if (random.chance(0.8))
      return ['n', random.integer(-70_000, 70_000), 'text', random.bytes(random.integer(0, 150))];
    if (random.chance(0.05)) return ['large', random.bytes(random.integer(3000, 9000))];
    return Array.from({ length: 2 * random.integer(1, 3) }, () => random.pick(['', 'n', '12', 'other']));
  }
}
