import { builtinGenerator, sendEach } from './generators/builtin.js';
import { cpuSeconds, storedBytes } from './process-usage.js';
import { waitUntilQuiet } from './quiet.js';
import { assertAllHit, assertAllResident, cacheOf, hitRatio, takeSnapshot, type Cache } from './reads.js';
import type { Server } from './server.js';
import type { Generator, Measurement, Run } from './traffic.js';
import type { Side, Workload } from './sides.js';

const WARM_UP_SECONDS = 1;
/** Long enough for memory to turn over, and for the learned costs to follow the traffic. */
export const LEARNING_SECONDS = 20;
const STEADY_HIT_RATIO_CHANGE = 0.005;
const WARM_UP_WINDOW_LIMIT = 30;

export interface Round extends Measurement {
  /** Includes the background work that the round left behind, but not a proxy's backends. */
  readonly cpuSeconds: number;
  /** Only under mixed traffic. It includes the writes of the journal and of compaction. */
  readonly storedBytes?: number;
  /** Only for a side with a cache. */
  readonly hitRatio?: number;
}

/** One side of a workload, on its running server. */
export class Contender {
  readonly rounds: Round[] = [];
  private readonly run: Run;
  private readonly cache: Cache | undefined;

  constructor(
    readonly side: Side,
    private readonly access: Workload['access'],
    readonly server: Server,
    private readonly generator: Generator,
  ) {
    this.run = generator.prepare(side.traffic);
    this.cache = cacheOf(side);
  }

  async loadAndWarmUp(): Promise<void> {
    const { port } = this.server;
    for (const traffic of [this.side.data, ...(this.side.preparation ?? [])]) await sendEach(port, traffic);
    // A skewed stream would take hours to meet each key, and until then the hit ratio only creeps.
    if (this.cache === 'near cache') await sendEach(port, this.side.traffic);
    if (this.generator !== builtinGenerator) {
      // Only the built-in generator notices a nil, such as that of a missing hash field.
      await builtinGenerator.prepare(this.side.traffic)(port, WARM_UP_SECONDS / 2);
    }
    if (this.cache) await this.reachSteadyState(this.cache);
    else await this.run(port, this.access === 'mixed' ? LEARNING_SECONDS : WARM_UP_SECONDS);
  }

  async playRound(seconds: number): Promise<void> {
    const { server, cache, access } = this;
    const before = await takeSnapshot(server);
    const cpuSecondsBefore = cpuSeconds(server.pid);
    const storedBytesBefore = access === 'mixed' ? storedBytes(server.pid) : 0;
    const measurement = await this.run(server.port, seconds);
    await waitUntilQuiet([server]);
    const cpuSecondsUsed = cpuSeconds(server.pid) - cpuSecondsBefore;
    const after = await takeSnapshot(server);

    const { requests } = measurement;
    if (access === 'read' || access === 'resident read')
      assertAllHit(this.side.label, before, after, requests);
    if (access === 'resident read') assertAllResident(this.side.label, before, after);
    this.rounds.push({
      ...measurement,
      cpuSeconds: cpuSecondsUsed,
      storedBytes: access === 'mixed' ? storedBytes(server.pid) - storedBytesBefore : undefined,
      hitRatio: cache && hitRatio(cache, before, after, requests),
    });
  }

  /** Reads until the hit ratio holds still from one window, of as many reads as there are keys, to the next. */
  private async reachSteadyState(cache: Cache): Promise<void> {
    let previousRatio = -Infinity;
    for (let window = 0; window < WARM_UP_WINDOW_LIMIT; window++) {
      const before = await takeSnapshot(this.server);
      let requests = 0;
      while (requests < this.side.data.ids)
        requests += (await this.run(this.server.port, WARM_UP_SECONDS)).requests;
      const ratio = hitRatio(cache, before, await takeSnapshot(this.server), requests);
      if (Math.abs(ratio - previousRatio) < STEADY_HIT_RATIO_CHANGE) return;
      previousRatio = ratio;
    }
    throw new Error(`the ${cache} hit ratio did not settle in ${WARM_UP_WINDOW_LIMIT} windows`);
  }
}
