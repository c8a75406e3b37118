import { builtinGenerator, sendEach } from '../generators/builtin.js';
import { fillPageCache, withoutPageCache } from '../servers/page-cache.js';
import { cpuSeconds, residentBytes, storageBytes } from '../servers/process-usage.js';
import { waitUntilQuiet } from '../servers/quiet.js';
import { labelOf, memoryLimitOf, type Server } from '../servers/server.js';
import type { Generator, Measurement, Run } from '../traffic.js';
import type { Side, Workload } from '../workloads/workload.js';
import { assertAllHit, assertAllResident, cacheOf, hitRatio, takeSnapshot } from './reads.js';

const NIL_CHECK_SECONDS = 0.2;

/** What a server has used, with all its threads and child processes, but not a proxy's backends. */
interface Usage {
  readonly cpuSeconds: number;
  readonly ssdReadBytes: number;
  readonly ssdWriteBytes: number;
}

/** The usage includes the background work that the round left behind. */
export interface Round extends Measurement, Usage {
  /** Only for a side with a cache. */
  readonly hitRatio?: number;
  /** The peak RSS since the server started, less the memory that it was given for data. */
  readonly otherMemoryBytes?: number;
}

/** One side of a workload, on its running server. */
export class Contender {
  private readonly run: Run;
  /** A round is charged with everything after this, so work that a timer starts between rounds is not lost. */
  private charged: Usage;

  constructor(
    private readonly workload: Pick<Workload, 'access' | 'pageCache'>,
    private readonly side: Side,
    readonly server: Server,
    private readonly generator: Generator,
  ) {
    this.run = generator.prepare(side.traffic);
    this.charged = this.usage();
  }

  /** Fills the server, at no charge. */
  async load(): Promise<void> {
    const { data, preparation = [] } = this.side;
    for (const traffic of [data, ...preparation]) await sendEach(this.server.port, traffic);
    this.charged = this.usage();
  }

  async warmUp(seconds: number): Promise<void> {
    const { server } = this;
    await waitUntilQuiet([server]);
    // Only the built-in generator notices a nil, such as that of a missing hash field.
    if (this.generator !== builtinGenerator)
      await builtinGenerator.prepare(this.side.traffic)(server.port, NIL_CHECK_SECONDS);
    await this.send(seconds);
    await waitUntilQuiet([server]);
    this.charged = this.usage();
  }

  playLoad(): Promise<Round> {
    return this.measure(() => sendEach(this.server.port, this.side.data));
  }

  playRound(seconds: number): Promise<Round> {
    return this.measure(() => this.send(seconds));
  }

  private async send(seconds: number): Promise<Measurement> {
    const send = (): Promise<Measurement> => this.run(this.server.port, seconds);
    const { pageCache } = this.workload;
    if (pageCache === 'filled') await fillPageCache(this.server.dir);
    return pageCache === 'dropped' ? withoutPageCache(this.server.dir, send) : send();
  }

  private async measure(send: () => Promise<Measurement>): Promise<Round> {
    const { server, charged } = this;
    const { access } = this.workload;
    const before = await takeSnapshot(server, this.side.cachedTable);
    const measurement = await send();
    await waitUntilQuiet([server]);
    const used = (this.charged = this.usage());
    const after = await takeSnapshot(server, this.side.cachedTable);

    const label = this.side.label ?? labelOf(server.spec);
    const isRead = access === 'read' || access === 'resident read';
    if (isRead) assertAllHit(label, before, after, measurement.requests);
    if (access === 'resident read' && server.spec.program === 'warmfront')
      assertAllResident(label, before, after);
    const cache = access === 'write' ? undefined : cacheOf(this.side);
    const limitBytes = memoryLimitOf(server.spec);
    return {
      ...measurement,
      cpuSeconds: used.cpuSeconds - charged.cpuSeconds,
      ssdReadBytes: used.ssdReadBytes - charged.ssdReadBytes,
      ssdWriteBytes: used.ssdWriteBytes - charged.ssdWriteBytes,
      hitRatio: cache && hitRatio(cache, before, after, measurement.requests),
      otherMemoryBytes: limitBytes && residentBytes(server.pid, 'VmHWM') - limitBytes,
    };
  }

  private usage(): Usage {
    const { pid } = this.server;
    return {
      cpuSeconds: cpuSeconds(pid),
      ssdReadBytes: storageBytes(pid, 'read_bytes'),
      ssdWriteBytes: storageBytes(pid, 'write_bytes'),
    };
  }
}
