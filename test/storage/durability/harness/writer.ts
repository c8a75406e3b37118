import { encode, toValue, type Client } from '../../../support/client.js';
import { Model } from './model.js';
import { outcomeOf } from './outcome.js';
import type { Step, Workload } from './workload.js';

/** Most pipelines are short, since a checkpoint takes many turns of the event loop and each turn serves one. */
const MAX_PIPELINE_STEPS = [3, 3, 3, 3, 40];
const MAX_STEPS_PER_CONNECTION = 100_000;

/** One pipelining client with keys of its own, which remembers what it sent and how much was acknowledged. */
export class Writer {
  /** The counts of steps since the last audit. */
  acknowledged = 0;
  refused = 0;
  /** While this is false, an error from a failing disk is thrown like any other. */
  toleratesDiskErrors = false;
  readonly #workload: Workload;
  /** The state after the last acknowledged step. */
  #model = new Model();
  /** The later steps, which may have run. */
  #doubtful: Step[] = [];
  #inserted: Step[] = [];

  constructor(workload: Workload) {
    this.#workload = workload;
  }

  /** Puts a step in the middle of the next pipeline. */
  insert(step: Step): void {
    this.#inserted.push(step);
  }

  async writeUntilClosed(client: Client): Promise<void> {
    while (await this.writePipeline(client))
      if (this.acknowledged > MAX_STEPS_PER_CONNECTION) throw new Error('The server was never killed');
  }

  /** False if the connection closed first. */
  async writePipeline(client: Client): Promise<boolean> {
    const workload = this.#workload;
    const length = workload.random.integer(1, workload.random.pick(MAX_PIPELINE_STEPS));
    const steps = Array.from({ length }, () => workload.next());
    steps.splice(steps.length >> 1, 0, ...this.#inserted.splice(0));
    client.write(encode(steps.flat()));
    for (const [index, step] of steps.entries()) {
      const replies = await client.read(step.length).catch(() => null);
      if (replies === null) {
        this.#doubtful.push(...steps.slice(index));
        return false;
      }
      const outcome = outcomeOf(replies.map(toValue), this.toleratesDiskErrors);
      if (outcome === 'refused') this.refused++;
      else this.#doubtful.push(step);
      if (outcome !== 'acknowledged') continue;
      this.acknowledged++;
      for (const command of this.#doubtful.splice(0).flat()) this.#model.apply(command);
    }
    return true;
  }

  /**
   * Compares the server with the acknowledged steps followed by each prefix of the others. Gives the keys that differ
   * at the best prefix, and goes on from what the server has.
   */
  async audit(client: Client): Promise<{ found: Model; wrongKeys: string[] }> {
    const found = await Model.read(client, `${this.#workload.prefix}*`);
    const model = this.#model;
    let wrongKeys = model.differences(found);
    for (const step of this.#doubtful) {
      if (wrongKeys.length === 0) break;
      for (const command of step) model.apply(command);
      const differences = model.differences(found);
      if (differences.length < wrongKeys.length) wrongKeys = differences;
    }
    for (const [key, entry] of found.entries) entry.isRecomputable = model.entries.get(key)?.isRecomputable;
    this.#model = found;
    this.#doubtful = [];
    this.acknowledged = 0;
    this.refused = 0;
    return { found, wrongKeys: [...wrongKeys, ...(await found.inconsistencies(client))] };
  }
}
