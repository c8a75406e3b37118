/*
 * Runs `warmfront simulate --trace`. A trace is a file of recorded accesses to keys. This replays it at one memory
 * size, or does a sweep: it replays the trace at many sizes, to find how much memory is needed. A "question" holds the
 * user's options.
 */

import { formatCount, formatPercent, readTrace, type Trace, type TraceFormat } from '../../base/index.js';
import { MAX_KEY_BYTES } from '../../storage/index.js';
import { KeyDirectory } from './model/key-directory.js';
import type { Capacity, Choices, Latency } from './model/setup.js';
import { formatCapacity, formatSize } from './report/format.js';
import { AccessTable, MAX_VALUE_BYTES } from './traces/access-table.js';
import { Replay, type ReplaySetup, type TraceResult } from './traces/replay.js';
import { type Curve, Sweep } from './traces/sweep.js';

export const DEFAULT_VALUE_BYTES = 1024;
/** A sweep holds the whole trace in memory, at 17 to 49 bytes per access. */
export const MAX_SWEPT_ACCESSES = 20_000_000;
const LEAST_RELIABLE_RECORDS = 200;

export interface TraceQuestion {
  readonly path: string;
  readonly format: TraceFormat;
  /** Null asks the simulator to find the capacity needed. */
  readonly capacity: Capacity | null;
  /** `--sweep`: replay at many sizes even if a capacity is given. */
  readonly wantsCurve: boolean;
  /** The hit ratio to find a capacity for. Null leaves the target to the sweep, if there is one. */
  readonly targetHitRatio: number | null;
  /** `--value-size`: the size of a value if the trace gives none. Null for the default. */
  readonly valueBytes: number | null;
  /** The share of the trace's keys to use. */
  readonly sample: number;
  readonly choices: Choices;
  readonly latency: Latency;
  readonly seed: number;
}

/**
 * The result is for the requested capacity. If none was requested, it is for the capacity needed to reach the target,
 * or for the largest one tried if none reaches it.
 */
export interface TraceSimulation extends TraceResult, Pick<TraceQuestion, 'choices' | 'latency' | 'seed'> {
  readonly trace: string;
  readonly capacity: Capacity;
  readonly keys: number;
  /** Counts cover only the sample, while sizes are scaled up to all keys. */
  readonly sampleShare: number;
  /** The assumed size of a value, or null if the trace has sizes. */
  readonly valueBytes: number | null;
  readonly sweep?: Curve;
  readonly notes: readonly string[];
}

type Progress = (text: string) => void;

export async function simulateTrace(
  question: TraceQuestion,
  onProgress: Progress,
  maxSweptAccesses = MAX_SWEPT_ACCESSES,
): Promise<TraceSimulation> {
  const { path, choices, latency, seed } = question;
  const trace = await readTrace(path, { format: question.format, maxKeyBytes: MAX_KEY_BYTES });
  const rows = new AccessTable(new KeyDirectory(seed, question.sample));
  const setup = {
    ...choices,
    latency,
    seed,
    // The trace may itself have been recorded for only a share of the keys.
    sampleShare: trace.sampleShare * question.sample,
    valueBytes: question.valueBytes ?? DEFAULT_VALUE_BYTES,
    marksAbsence: trace.isRecorded,
  };
  // For a single capacity, each batch of accesses is replayed as it is read, and then discarded. `streamed` is that
  // capacity, or null for a sweep, which must keep the whole trace.
  const streamed = question.wantsCurve || question.targetHitRatio !== null ? null : question.capacity;
  const replay = streamed && new Replay(rows.keys, { ...setup, capacity: streamed });
  let accesses = 0;
  for await (const batch of trace) {
    rows.append(batch);
    if (replay !== null) {
      replay.play(rows);
      rows.clear();
    } else if (rows.length > maxSweptAccesses) {
      throw new Error(
        `a sweep takes at most ${formatCount(maxSweptAccesses)} accesses; use a share of the keys, ` +
          'as with --sample 0.1, or try one size with --memory or --entries alone',
      );
    }
    onProgress(readingText(trace, (accesses += batch.length)));
  }
  if (rows.keys.size === 0) throw new Error(`--sample ${question.sample} leaves none of the trace's keys`);

  const answer =
    streamed && replay
      ? { ...replay.result(), capacity: streamed }
      : sweep(rows, setup, question, onProgress);
  return {
    trace: path,
    ...answer,
    keys: rows.keys.size,
    sampleShare: setup.sampleShare,
    valueBytes: rows.bytes.isUsed ? null : setup.valueBytes,
    choices,
    latency,
    seed,
    notes: [...trace.notes, ...cautions(rows, answer, setup.sampleShare)],
  };
}

function sweep(
  rows: AccessTable,
  setup: Omit<ReplaySetup, 'capacity'>,
  { capacity: asked, valueBytes, targetHitRatio }: TraceQuestion,
  onProgress: Progress,
): TraceResult & { capacity: Capacity; sweep: Curve } {
  const unit = asked?.unit ?? (rows.bytes.isUsed || valueBytes !== null ? 'bytes' : 'entries');
  const runs = new Sweep(rows, { ...setup, capacity: { unit, amount: Infinity } }, (capacity, share) => {
    onProgress(`sweeping: ${formatCapacity(capacity)}, ${formatPercent(share, 0)} of the trace`);
  });
  const curve = runs.curve(targetHitRatio, asked === null ? [] : [asked.amount]);
  const point = curve.needed ?? curve.points[curve.points.length - 1];
  const capacity = asked ?? { unit, amount: unit === 'entries' ? point.entries : point.maxmemory };
  return { ...runs.run(capacity), capacity, sweep: curve };
}

function readingText({ bytesRead, totalBytes }: Trace, accesses: number): string {
  const share = totalBytes === null ? '' : `, ${formatPercent(bytesRead / totalBytes, 0)} of the file`;
  return `read ${formatCount(accesses)} accesses${share}`;
}

function cautions(rows: AccessTable, { reads, recordsInMemory }: TraceResult, sampleShare: number): string[] {
  const notes: string[] = [];
  if (reads === 0) notes.push('the trace has no reads, so its hit ratio says nothing');
  if (rows.hasCutSizes) notes.push(`a value of more than ${formatSize(MAX_VALUE_BYTES)} counts as that much`);
  if (rows.ttlsMs.isUsed && !rows.timesMs.isUsed)
    notes.push('the trace has lifetimes but no times, so nothing expires');
  if (sampleShare < 1 && recordsInMemory < LEAST_RELIABLE_RECORDS)
    notes.push(`memory holds only ${recordsInMemory} of the sample's records, so the figures are rough`);
  return notes;
}
