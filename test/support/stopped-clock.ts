import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { temporaryFolder, type Options, type Server } from './servers.js';
import { until } from './until.js';

const PRELOAD = fileURLToPath(new URL('stopped-clock.cjs', import.meta.url));

/** A server's time, which passes only when the test says so. The machine's speed then decides nothing. */
export class StoppedClock {
  readonly #file = join(temporaryFolder(), 'offset');
  #offsetMs = 0;

  /** Start one server with these. */
  get options(): Options {
    return { env: { NODE_OPTIONS: `--require ${JSON.stringify(PRELOAD)}`, CLOCK_FILE: this.#file } };
  }

  async advance(server: Server, ms: number): Promise<void> {
    this.#offsetMs += ms;
    writeFileSync(this.#file, String(this.#offsetMs));
    process.kill(server.pid, 'SIGUSR2');
    await until(() => server.output().includes(`The clock is at ${this.#offsetMs} ms\n`));
  }
}

/**
 * A server's time, which passes as usual and also jumps when the test says so. It suits a proxy, whose heartbeats and
 * hot keys need time to pass. A jump shows that something has ended, but only a stopped clock shows that it has not.
 */
export class RunningClock extends StoppedClock {
  override get options(): Options {
    return { env: { ...super.options.env, CLOCK_RUNS: 'yes' } };
  }
}
