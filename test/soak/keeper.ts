import { inspect, isDeepStrictEqual } from 'node:util';
import { outcomeOf } from '../storage/durability/harness/outcome.js';
import { encode, toValue, type Client, type Random, type Value } from '../support/client.js';
import { UNWRITTEN, type Family } from './families.js';

const SWEEP_KEYS = 500;
const LIFETIME_MS = [200, 40_000] as const;

/** Reads and writes the keys of one family, and checks each reply against the states that its key may be in. */
export class Keeper {
  readonly counts = { writes: 0, refused: 0, reads: 0, expired: 0 };
  toleratesDiskErrors = false;
  readonly #family: Family;
  readonly #random: Random;
  /** By key: the acknowledged state, and then those of the later writes that may have run. */
  readonly #states: number[][];

  constructor(family: Family, random: Random) {
    this.#family = family;
    this.#random = random;
    this.#states = Array.from({ length: family.keyCount }, () => [UNWRITTEN]);
  }

  /** Writes some keys and reads others. False if the connection closed first. */
  async step(client: Client): Promise<boolean> {
    const { keyCount, pipelineKeys } = this.#family;
    // Squaring makes the first keys hot.
    const pick = () => Math.floor((this.#random.integer(0, 2 ** 20 - 1) / 2 ** 20) ** 2 * keyCount);
    const some = () => [...new Set(Array.from({ length: pipelineKeys }, pick))];
    return (await this.#write(client, some())) && this.#read(client, some(), false);
  }

  fill(client: Client): Promise<void> {
    return this.#sweep((ids) => this.#write(client, ids));
  }

  /** Reads every key, and goes on from what the server has. */
  audit(client: Client): Promise<void> {
    return this.#sweep((ids) => this.#read(client, ids, true));
  }

  async #sweep(visit: (ids: number[]) => Promise<boolean>): Promise<void> {
    const ids = [...this.#states.keys()];
    for (let start = 0; start < ids.length; start += SWEEP_KEYS)
      if (!(await visit(ids.slice(start, start + SWEEP_KEYS)))) throw new Error('The connection closed');
  }

  async #write(client: Client, ids: number[]): Promise<boolean> {
    const steps = ids.map((id) => {
      const states = this.#states[id];
      const state = this.#family.expires
        ? Date.now() + this.#random.integer(...LIFETIME_MS)
        : states[states.length - 1] + 1;
      states.push(state);
      return this.#family.write(String(id), state);
    });
    client.write(encode(steps.flat()));
    for (const [index, id] of ids.entries()) {
      const replies = await client.read(steps[index].length).catch(() => null);
      if (replies === null) return false;
      const outcome = outcomeOf(replies.map(toValue), this.toleratesDiskErrors);
      if (outcome === 'refused') {
        this.#states[id].pop();
        this.counts.refused++;
      } else if (outcome === 'acknowledged') {
        this.#states[id] = this.#states[id].slice(-1);
        this.counts.writes++;
      }
    }
    return true;
  }

  async #read(client: Client, ids: number[], settles: boolean): Promise<boolean> {
    const sentAt = Date.now();
    const replies = await client.pipeline(ids.map((id) => this.#family.read(String(id)))).catch(() => null);
    if (replies === null) return false;
    const answeredAt = Date.now();
    ids.forEach((id, index) => {
      const [reply, states] = [replies[index], this.#states[id]];
      const state = states.findLast((state) => this.#explains(String(id), state, reply, sentAt, answeredAt));
      if (state === undefined) {
        const [command, got] = [this.#family.read(String(id)), reply].map((each) =>
          inspect(each, { maxStringLength: 80 }),
        );
        throw new Error(`${command} gave ${got} at ${sentAt}, which is none of the states ${states.join()}`);
      }
      if (settles) this.#states[id] = [state];
      if (this.#family.expires && reply === null) this.counts.expired++;
    });
    this.counts.reads += ids.length;
    return true;
  }

  #explains(id: string, state: number, reply: Value, sentAt: number, answeredAt: number): boolean {
    const { expires, isRecomputable, absent = null } = this.#family;
    if (isDeepStrictEqual(reply, absent))
      return state === UNWRITTEN || isRecomputable === true || (expires === true && state <= answeredAt);
    if (state === UNWRITTEN || (expires && state < sentAt)) return false;
    return isDeepStrictEqual(reply, this.#family.reply(id, state));
  }
}
