/*
 * Measures the simulator's latency model on real servers, with traffic other than the chain's. It runs five loads.
 * Each adds one kind of step, such as a disk read, to an earlier load. The step's time is the extra time divided by the
 * number of steps. Only the main thread's CPU time counts, because that thread is what busy clients wait for.
 */
import type { Latency } from '../../src/tools/simulator/model/setup.js';
import { ampleMemoryBytes, type DataSet } from '../data-sets.js';
import { builtinGenerator, sendEach } from '../generators/builtin.js';
import { mainThreadCpuSeconds } from '../servers/process-usage.js';
import { waitUntilQuiet } from '../servers/quiet.js';
import { type Server, withServer } from '../servers/server.js';
import type { Sizes } from '../sizes.js';
import { median } from '../statistics.js';
import { type Command, ID } from '../traffic.js';

const WARM_UP_SECONDS = 2;

export interface Calibration {
  readonly latency: Latency;
  /** What the server's own estimate came to. */
  readonly diskCostMs: number;
}

/** Each figure is a mean per request. */
interface Round {
  readonly ms: number;
  readonly diskReads: number;
  readonly spills: number;
  readonly computes: number;
}

/** `data` is the table `source`, and is larger than `maxmemoryBytes`. */
export function calibrate(data: DataSet, maxmemoryBytes: number, sizes: Sizes): Promise<Calibration> {
  const tables = { module: 'copy.mjs', costAware: true };
  return withServer({ program: 'warmfront', maxmemoryBytes: ampleMemoryBytes(data), tables }, (ample) =>
    withServer({ program: 'warmfront', maxmemoryBytes, tables }, async (small) => {
      for (const { port } of [ample, small]) await sendEach(port, data);
      const play = async (server: Server, command: Command, seconds: number): Promise<Round> => {
        const run = builtinGenerator.prepare({ command, ids: data.ids, pipeline: 1 });
        await waitUntilQuiet([ample, small]);
        // Memory then holds only what this load leaves, and the last one's writes are not charged to it.
        await run(server.port, WARM_UP_SECONDS);
        const before = await server.info();
        const cpuSecondsBefore = mainThreadCpuSeconds(server.pid);
        const { requests } = await run(server.port, seconds);
        const ms = ((mainThreadCpuSeconds(server.pid) - cpuSecondsBefore) * 1000) / requests;
        const after = await server.info();
        const [diskReads, spills, computes] = ['disk_reads', 'spill_writes', 'computes'].map(
          (name) => after.growthSince(before, name) / requests,
        );
        return { ms, diskReads, spills, computes };
      };

      const rounds: Latency[] = [];
      for (let round = 0; round < sizes.rounds; round++) {
        const hits = await play(ample, ['GET', `source:${ID}`], sizes.seconds);
        const writes = await play(ample, data.command, sizes.seconds);
        const reads = await play(small, ['GET', `source:${ID}`], sizes.seconds);
        const copies = await play(small, ['GET', `copy:${ID}`], sizes.seconds);
        const spills = await play(small, data.command, sizes.seconds);
        const diskReadMs = (reads.ms - hits.ms) / reads.diskReads;
        rounds.push({
          hitMs: hits.ms,
          diskReadMs,
          diskWriteMs: (spills.ms - writes.ms - spills.diskReads * diskReadMs) / spills.spills,
          computeOverheadMs: (copies.ms - hits.ms - copies.diskReads * diskReadMs) / copies.computes,
        });
      }
      const of = (step: keyof Latency): number => Math.max(median(rounds.map((round) => round[step])), 0);
      return {
        latency: {
          hitMs: of('hitMs'),
          diskReadMs: of('diskReadMs'),
          diskWriteMs: of('diskWriteMs'),
          computeOverheadMs: of('computeOverheadMs'),
        },
        diskCostMs: (await small.info()).number('disk_cost_ms'),
      };
    }),
  );
}
