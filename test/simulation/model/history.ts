/*
 * Every state that a primary may have passed through, and which came from which.
 *
 * Each write adds a child to the state in which its primary was. A failover or a power cut that loses writes starts a
 * new branch from an older state. A read seldom pins down one state, so knowledge of a server is a list of states, of
 * which the server is in one, or has gone on from one.
 */
import { type Data, EMPTY, expectedOf, type Probe } from './state.js';

export class State {
  readonly children: State[] = [];

  constructor(
    readonly id: number,
    readonly data: Data,
    readonly parents: readonly State[],
  ) {}
}

/** The results of one atomic read, which ran at some time from `sentAt` to `receivedAt`. */
export interface Observation {
  readonly results: readonly (readonly [Probe, string])[];
  readonly sentAt: number;
  readonly receivedAt: number;
}

export class History {
  readonly root = new State(0, EMPTY, []);
  #lastId = 0;

  add(data: Data, parents: readonly State[]) {
    const state = new State(++this.#lastId, data, parents);
    for (const parent of parents) parent.children.push(state);
    return state;
  }

  /** For a write that was refused: no server may ever show it. */
  remove(state: State) {
    for (const { children } of state.parents) children.splice(children.indexOf(state), 1);
  }
}

/** These states, and all that came from them. */
export function fromOn(states: readonly State[]) {
  const found = new Set(states);
  for (const state of found) for (const child of state.children) found.add(child);
  return found;
}

/** The probes whose results this state cannot explain. */
export function mismatches({ data }: State, observation: Observation) {
  return observation.results.filter((result) => !explains(data, result, observation));
}

export function matches({ data }: State, observation: Observation) {
  return observation.results.every((result) => explains(data, result, observation));
}

function explains(data: Data, [probe, text]: readonly [Probe, string], { sentAt, receivedAt }: Observation) {
  const entry = data[probe.database].get(probe.key);
  const expiresAt = entry?.expiresAt ?? Infinity;
  if (expiresAt >= sentAt && text === expectedOf(probe, entry)) return true;
  return (entry?.isOptional === true || expiresAt <= receivedAt) && text === expectedOf(probe, undefined);
}

/** The keys that are not the same in all of these states. */
export function differences(states: readonly State[]) {
  return EMPTY.flatMap((_, database) => {
    const maps = [...new Set(states.map(({ data }) => data[database]))];
    const keys = [...new Set(maps.flatMap((map) => [...map.keys()]))];
    return keys
      .filter((key) => maps.some((map) => map.get(key) !== maps[0].get(key)))
      .map((key) => ({ database, key }));
  });
}
