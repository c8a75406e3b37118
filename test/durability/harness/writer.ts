import { encode, ReplyError, toValue, type Client } from '../../support/client.js';
import { Model } from './model.js';
import type { Step, Workload } from './workload.js';

/** Most pipelines are short, since a checkpoint takes many turns of the event loop and each turn serves one. */
const MAX_PIPELINE_STEPS = [3, 3, 3, 3, 40];
const MAX_STEPS_PER_CONNECTION = 100_000;

/** One pipelining client with keys of its own, which remembers what it sent and how much was acknowledged. */
export class Writer {
  acknowledged = 0;
  readonly #workload: Workload;
  #model = new Model();
  #sent: Step[] = [];
  #inserted: Step[] = [];

  constructor(workload: Workload) {
    this.#workload = workload;
  }

  /** Puts a step in the middle of the next pipeline. */
  insert(step: Step): void {
    this.#inserted.push(step);
  }

  async writeUntilClosed(client: Client): Promise<void> {
    const workload = this.#workload;
    while (this.#sent.length < MAX_STEPS_PER_CONNECTION) {
      const length = workload.random.integer(1, workload.random.pick(MAX_PIPELINE_STEPS));
      const steps = Array.from({ length }, () => workload.next());
      steps.splice(steps.length >> 1, 0, ...this.#inserted.splice(0));
      this.#sent.push(...steps);
      client.write(encode(steps.flat()));
      for (const step of steps) {
        const replies = await client.read(step.length).catch(() => null);
        if (replies === null) return;
        const error = replies.flatMap(toValue).find((reply) => reply instanceof ReplyError);
        if (error !== undefined) throw error;
        this.acknowledged++;
      }
    }
    throw new Error('The server was never killed');
  }

  /**
   * Compares the server with the acknowledged steps followed by each prefix of the others. Gives the keys that differ
   * at the best prefix, and goes on from what the server has.
   */
  async audit(client: Client): Promise<{ found: Model; wrongKeys: string[] }> {
    const found = await Model.read(client, `${this.#workload.prefix}*`);
    const model = this.#model;
    for (const command of this.#sent.slice(0, this.acknowledged).flat()) model.apply(command);
    let wrongKeys = model.differences(found);
    for (const step of this.#sent.slice(this.acknowledged)) {
      if (wrongKeys.length === 0) break;
      for (const command of step) model.apply(command);
      const differences = model.differences(found);
      if (differences.length < wrongKeys.length) wrongKeys = differences;
    }
    this.#model = found;
    this.#sent = [];
    this.acknowledged = 0;
    return { found, wrongKeys: [...wrongKeys, ...(await found.inconsistencies(client))] };
  }
}
