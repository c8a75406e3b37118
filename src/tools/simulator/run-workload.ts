/*
 * Runs `warmfront simulate --workload`: compares the eviction policies on one of the built-in synthetic workloads. A
 * "question" holds the user's options.
 */

import { MB } from '../../base/index.js';
import type { Capacity, Choices, Latency, Setup } from './model/setup.js';
import { type Grid, runGrid } from './workloads/grid.js';
import { type WorkloadName, WORKLOADS } from './workloads/named.js';
import { Scenario } from './workloads/scenario.js';
import type { Size } from './workloads/workload.js';

export interface WorkloadQuestion {
  readonly workload: WorkloadName;
  readonly size: Size;
  /** Null uses the workload's default capacity. */
  readonly capacity: Capacity | null;
  readonly choices: Choices;
  readonly latency: Latency;
  readonly seed: number;
}

export interface WorkloadSimulation extends Grid, Omit<WorkloadQuestion, 'size'> {
  readonly description: string;
  readonly keys: number;
  readonly valueBytes: number;
  readonly dataBytes: number;
  readonly capacity: Capacity;
}

export function simulateWorkload(
  question: WorkloadQuestion,
  onProgress: (text: string) => void,
): WorkloadSimulation {
  const { workload, size, choices, latency, seed } = question;
  const { description, memoryShare } = WORKLOADS[workload];
  const scenario = new Scenario(WORKLOADS[workload], size, seed);
  const { dataBytes } = scenario;
  const capacity = question.capacity ?? {
    unit: 'bytes',
    amount: Math.max(Math.round((dataBytes * memoryShare) / MB), 1) * MB,
  };
  const setup: Setup = { ...choices, capacity, sampleShare: 1, latency, seed };
  return {
    workload,
    description,
    keys: scenario.keys.size,
    valueBytes: size.valueBytes,
    dataBytes,
    capacity,
    choices,
    latency,
    seed,
    ...runGrid(scenario, setup, onProgress),
  };
}
