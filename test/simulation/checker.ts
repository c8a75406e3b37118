/*
 * Judges each read against the history. A read must show one state that a primary passed through, and that state must
 * not be older than any "floor": a list of states that the server is known to have reached.
 */
import { fromOn, type History, matches, mismatches, type Observation, type State } from './model/history.js';
import { expectedOf } from './model/state.js';
import type { Machine } from './machine.js';

/** What the simulation reports when the product breaks a promise. */
export class Violation extends Error {}

type Floor = readonly State[] | null;

class Knowledge {
  /** What the server's last read showed. It holds until a crash or a full copy. */
  shown: Floor = null;
  /** The last write that the server acknowledged as a primary. It holds until unsynced data is lost, or a full copy. */
  acknowledged: Floor = null;
  /** Rises whenever a floor stops holding. */
  era = 0;
}

/** The last write that a command such as `WAIT` confirmed on every replica. */
class Confirmation {
  states: Floor = null;
  /** The servers that may have lost the write since, as by a power cut. */
  readonly excused = new Set<Machine>();

  floorOf(machine: Machine) {
    return this.excused.has(machine) ? null : this.states;
  }
}

export class Checker {
  readonly #knowledge = new Map<Machine, Knowledge>();
  readonly #confirmations = { WAIT: new Confirmation(), WAITAOF: new Confirmation() };
  #lossCount = 0;

  constructor(
    private readonly history: History,
    machines: readonly Machine[],
  ) {
    const { WAIT, WAITAOF } = this.#confirmations;
    for (const machine of machines) {
      const knowledge = new Knowledge();
      this.#knowledge.set(machine, knowledge);
      const forget = (...floors: ('shown' | 'acknowledged')[]) => {
        knowledge.era++;
        for (const floor of floors) knowledge[floor] = null;
      };
      machine.on('crash', () => forget('shown'));
      machine.on('loss', (extent) => {
        forget('shown', 'acknowledged');
        WAIT.excused.add(machine);
        if (extent === 'everything') WAITAOF.excused.add(machine);
        this.#lossCount++;
      });
      machine.on('load', () => {
        forget('shown', 'acknowledged');
        // The copy may have come from a server that had lost the write.
        for (const { excused } of [WAIT, WAITAOF]) if (excused.size > 0) excused.add(machine);
      });
    }
  }

  /** Call before sending a read. The function judges its results, and returns the states that explain them. */
  beginRead(machine: Machine) {
    const knowledge = this.#of(machine);
    const { era, shown, acknowledged } = knowledge;
    const { WAIT, WAITAOF } = this.#confirmations;
    const floors = {
      'went back behind an earlier read': shown,
      'lost a write that it acknowledged': acknowledged,
      'lost a write that WAIT confirmed on every replica': WAIT.floorOf(machine),
      'lost a write that WAITAOF confirmed on every replica': WAITAOF.floorOf(machine),
    };
    return (observation: Observation) => {
      const all = [...fromOn([this.history.root])];
      let states = all.filter((state) => matches(state, observation));
      if (states.length === 0)
        throw new Violation(
          `${machine.host} shows a state that no primary passed through. ${nearest(all, observation)}`,
        );
      if (knowledge.era !== era) return states;
      for (const [fault, floor] of Object.entries(floors)) {
        if (floor === null) continue;
        const [allowed, found] = [fromOn(floor), states];
        states = found.filter((state) => allowed.has(state));
        if (states.length === 0)
          throw new Violation(
            `${machine.host} ${fault}: it shows state ${idsOf(found)} after ${idsOf(floor)}`,
          );
      }
      return (knowledge.shown = states);
    };
  }

  /** Call before sending a write that leads to one of these states. */
  beginWrite(machine: Machine, states: readonly State[]) {
    const knowledge = this.#of(machine);
    const [{ era }, lossCount] = [knowledge, this.#lossCount];
    return {
      acknowledged: () => {
        if (knowledge.era === era) knowledge.acknowledged = states;
      },
      confirmed: (command: 'WAIT' | 'WAITAOF') => {
        if (this.#lossCount !== lossCount) return;
        this.#confirmations[command].states = states;
        this.#confirmations[command].excused.clear();
      },
    };
  }

  #of(machine: Machine) {
    return this.#knowledge.get(machine) as Knowledge;
  }
}

const idsOf = (states: readonly State[]) =>
  states
    .slice(-5)
    .map(({ id }) => id)
    .join(' or ');

/** Describes how the read differs from the state that explains most of it. */
function nearest(states: readonly State[], observation: Observation) {
  const [marker] = observation.results;
  const distance = (state: State) => {
    const results = mismatches(state, observation);
    return results.length + (results.includes(marker) ? observation.results.length : 0);
  };
  const state = states.reduce((best, each) => (distance(each) <= distance(best) ? each : best));
  const short = (text: string) => JSON.stringify(text.replace(/\.{4,}/g, '...').slice(0, 120));
  const faults = mismatches(state, observation).map(([probe, text]) => {
    const expected = expectedOf(probe, state.data[probe.database].get(probe.key));
    return `the ${probe.aspect} of ${probe.key} in database ${probe.database} is ${short(expected)}, not ${short(text)}`;
  });
  return `In the nearest, state ${state.id}, ${faults.slice(0, 3).join('; ')}`;
}
