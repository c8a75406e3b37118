// The workload's writes to streams, and their model. A stream's state is one map, with these keys:
//
//     entry ID                  the entry's one value
//     group NAME                the last delivered id
//     pending NAME ID           the consumer
//
// Every id has the sequence 0, and stands here for its milliseconds.
import { type Command, pairs, type Random, type Reply } from '../../../support/client.js';

type State = Map<string, string>;

export class StreamWrites {
  readonly #random: Random;
  readonly #twoKeys: () => [string, string];
  #lastId = 0;
  #groupCount = 0;
  /** By key, a group that is known to exist. */
  readonly #groups = new Map<string, string>();

  constructor(random: Random, twoKeys: () => [string, string]) {
    this.#random = random;
    this.#twoKeys = twoKeys;
  }

  /**
   * One transaction. It starts by making a group of its own, because any earlier step may have been lost or flushed. A
   * name is never used twice, and neither is an id, so no command can fail.
   */
  next(): Command[] {
    const random = this.#random;
    const [key, other] = this.#twoKeys();
    const [group, older] = [`g${++this.#groupCount}`, this.#groups.get(key) ?? 'none'];
    this.#groups.set(key, group);
    const id = (): number => this.#lastId - random.integer(0, Math.min(this.#lastId, 60));
    const ids = (): number[] => Array.from({ length: random.integer(1, 20) }, id);
    const added = Array.from({ length: random.integer(1, 30) }, (): Command => {
      const value = `${++this.#lastId}`.padEnd(random.pick([10, 10, 900, 5000]), '.');
      return ['XADD', key, this.#lastId, 'field', value];
    });
    const acknowledged = ids();
    const changes = random.shuffle<Command>([
      ['XACK', key, older, ...ids()],
      ['XDEL', key, ...ids()],
      ['XTRIM', key, 'MAXLEN', random.integer(5, 120)],
      ['XCLAIM', key, group, 'b', 0, ...ids(), 'JUSTID'],
      ['XACKDEL', key, group, 'IDS', acknowledged.length, ...acknowledged],
      ['XGROUP', 'DELCONSUMER', key, group, 'a'],
      random.chance(0.7) ? ['COPY', key, other, 'REPLACE'] : ['DEL', other],
    ]);
    return [
      ['MULTI'],
      ['XGROUP', 'CREATE', key, group, 0, 'MKSTREAM'],
      ...added,
      ['XREADGROUP', 'GROUP', group, 'a', 'STREAMS', key, '>'],
      ...changes.slice(0, random.integer(0, 3)),
      ...(random.chance(0.9) ? [['XGROUP', 'DESTROY', key, older]] : []),
      ['EXEC'],
    ];
  }
}

const startingWith = (state: State, prefix: string): string[] =>
  [...state.keys()].filter((name) => name.startsWith(prefix));

/** In the order of their ids. */
const idsOf = (state: State): number[] =>
  startingWith(state, 'entry ')
    .map((name) => Number(name.slice('entry '.length)))
    .sort((a, b) => a - b);

/** `stateOf` gives a key's state, which it creates if need be. */
export function applyToStream([name, ...args]: string[], stateOf: (key: string) => State): void {
  const operation = name === 'XGROUP' ? args.shift() : name;
  const [key, group] = name === 'XREADGROUP' ? [args[4], args[1]] : args;
  const state = stateOf(key);
  const remove = (names: string[]): void => names.forEach((each) => state.delete(each));
  const pending = (id: string | number): string => `pending ${group} ${id}`;
  switch (operation) {
    case 'XADD':
      state.set(`entry ${args[1]}`, args[3]);
      break;
    case 'XDEL':
      remove(args.slice(1).map((id) => `entry ${id}`));
      break;
    case 'XTRIM':
      remove(
        idsOf(state)
          .slice(0, -Number(args[2]))
          .map((id) => `entry ${id}`),
      );
      break;
    case 'CREATE':
      state.set(`group ${group}`, '0');
      break;
    case 'DESTROY':
      remove([`group ${group}`, ...startingWith(state, pending(''))]);
      break;
    case 'DELCONSUMER':
      remove(startingWith(state, pending('')).filter((each) => state.get(each) === args[2]));
      break;
    case 'XREADGROUP':
      for (const id of idsOf(state)) state.set(pending(id), args[2]).set(`group ${group}`, String(id));
      break;
    case 'XACK':
      remove(args.slice(2).map(pending));
      break;
    case 'XACKDEL':
      for (const id of args.slice(4)) if (state.delete(pending(id))) state.delete(`entry ${id}`);
      break;
    case 'XCLAIM':
      for (const id of args.slice(4, -1))
        if (state.delete(pending(id)) && state.has(`entry ${id}`)) state.set(pending(id), args[2]);
      break;
    default:
      throw new Error(`The model does not know ${operation}`);
  }
}

/** From the reply of `XINFO STREAM key FULL COUNT 0`. Pending entries are taken from each consumer's own list. */
export function readStream(info: Reply): State {
  const field = ({ items }: Reply, name: string): Reply =>
    pairs(items).find(([each]) => each.text() === name)![1];
  const idOf = (id: Reply): string => id.text().split('-')[0];
  const state: State = new Map();
  for (const { items } of field(info, 'entries').items)
    state.set(`entry ${idOf(items[0])}`, items[1].items[1].text());
  for (const group of field(info, 'groups').items) {
    const name = field(group, 'name').text();
    state.set(`group ${name}`, idOf(field(group, 'last-delivered-id')));
    for (const consumer of field(group, 'consumers').items)
      for (const { items } of field(consumer, 'pending').items)
        state.set(`pending ${name} ${idOf(items[0])}`, field(consumer, 'name').text());
  }
  return state;
}
