import { builtinGenerator, sendEach } from './generators/builtin.js';
import { cpuSeconds } from './process-usage.js';
import { waitUntilQuiet } from './quiet.js';
import type { Server } from './server.js';
import type { Generator, Measurement, Run } from './traffic.js';
import type { Side, Workload } from './workloads.js';

const WARM_UP_SECONDS = 1;
const STEADY_HIT_RATIO_CHANGE = 0.005;
const WARM_UP_WINDOW_LIMIT = 30;

export interface Round extends Measurement {
  /** Includes the background work that the round left behind. */
  readonly cpuSeconds: number;
  /** Only for a server whose data exceeds its memory. */
  readonly memoryHitRatio?: number;
}

/** One side of a workload, on its running server. */
export class Contender {
  readonly rounds: Round[] = [];
  private readonly run: Run;
  private readonly overflows: boolean;

  constructor(
    readonly side: Side,
    private readonly access: Workload['access'],
    private readonly server: Server,
    private readonly generator: Generator,
  ) {
    this.run = generator.prepare(side.traffic);
    this.overflows = side.server.program === 'warmfront' && side.server.maxmemoryBytes < side.data.bytes;
  }

  async loadAndWarmUp(): Promise<void> {
    const { port } = this.server;
    await sendEach(port, this.side.data);
    if (this.generator !== builtinGenerator) {
      // Only the built-in generator notices a nil, such as that of a missing hash field.
      await builtinGenerator.prepare(this.side.traffic)(port, WARM_UP_SECONDS / 2);
    }
    await (this.overflows ? this.reachSteadyState() : this.run(port, WARM_UP_SECONDS));
  }

  async playRound(seconds: number): Promise<void> {
    const { server } = this;
    const before = await server.info();
    const cpuSecondsBefore = cpuSeconds(server.pid);
    const measurement = await this.run(server.port, seconds);
    await waitUntilQuiet([server]);
    const cpuSecondsUsed = cpuSeconds(server.pid) - cpuSecondsBefore;
    const after = await server.info();

    if (this.access === 'read') {
      const hits = after.growthSince(before, 'keyspace_hits');
      const misses = after.growthSince(before, 'keyspace_misses');
      if (misses > 0 || hits < measurement.requests) {
        throw new Error(
          `${this.side.label} had ${hits} hits and ${misses} misses in ${measurement.requests} reads`,
        );
      }
    }
    const memoryHitRatio = this.overflows ? after.memoryHitRatioSince(before) : undefined;
    this.rounds.push({ ...measurement, cpuSeconds: cpuSecondsUsed, memoryHitRatio });
  }

  /** Reads until the hit ratio holds still from one window, of as many reads as there are keys, to the next. */
  private async reachSteadyState(): Promise<void> {
    let previousRatio = -Infinity;
    for (let window = 0; window < WARM_UP_WINDOW_LIMIT; window++) {
      const before = await this.server.info();
      let requests = 0;
      while (requests < this.side.data.ids)
        requests += (await this.run(this.server.port, WARM_UP_SECONDS)).requests;
      const ratio = (await this.server.info()).memoryHitRatioSince(before);
      if (Math.abs(ratio - previousRatio) < STEADY_HIT_RATIO_CHANGE) return;
      previousRatio = ratio;
    }
    throw new Error(`the memory hit ratio did not settle in ${WARM_UP_WINDOW_LIMIT} windows`);
  }
}
