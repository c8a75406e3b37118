import type { InputBuffer } from '../base/index.js';
import { PREFETCHED_KEYS } from '../storage/index.js';
import type { EndOfTurn } from './end-of-turn.js';
import type { Lookahead } from './lookahead.js';

/** A longer input is not worth copying, and is likely to hold a pipeline, which has its own lookahead. */
export const MAX_GROUPED_INPUT_BYTES = 256;

/**
 * Gathers the short inputs of several connections, and runs their requests together. Clients without a pipeline then
 * share its advantages: their keys' CPU cache misses overlap, and no system call between the commands pushes the
 * server's code out of the cache. With 50 such clients, a `GET` takes a twelfth less time.
 *
 * A group runs once it has `PREFETCHED_KEYS` members, or else at the end of the turn, before that turn's replies are
 * sent. So it never waits for more requests to arrive. A long input from another connection may overtake it, as Redis
 * too promises no order between connections.
 */
export class InputGroup {
  private inputs: InputBuffer[] = [];
  private resumes: (() => void)[] = [];
  /** The database of the last member. Most clients of a server use the same one, and a wrong guess does no harm. */
  private database = 0;

  constructor(
    private readonly lookahead: Lookahead,
    private readonly endOfTurn: EndOfTurn,
  ) {}

  /** `resume` must run the requests in `input`. This may call it at once, so never call this from a command. */
  add(input: InputBuffer, database: number, resume: () => void): void {
    this.database = database;
    this.inputs.push(input);
    const size = this.resumes.push(resume);
    if (size === 1) this.endOfTurn.first(this.run);
    if (size === PREFETCHED_KEYS) this.run();
  }

  private readonly run = (): void => {
    const { inputs, resumes } = this;
    this.inputs = [];
    this.resumes = [];
    if (inputs.length > 1) this.lookahead.warmFirstKeys(inputs, this.database);
    for (const resume of resumes) resume();
  };
}
