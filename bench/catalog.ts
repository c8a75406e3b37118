/* Everything that can be measured, in the order of the report. */
import { compare, type Comparison } from './comparison/compare.js';
import { reportGroup } from './comparison/report.js';
import { IMPORT } from './import/section.js';
import { WINDOW_IMPORT } from './import/windows.js';
import { type Context, defineSection, type Section } from './section.js';
import { ABSENT_KEYS } from './sections/absent-keys.js';
import { BULK_LATENCY } from './sections/bulk-latency.js';
import { EMBEDDINGS } from './sections/embeddings.js';
import { MEMORY } from './sections/memory.js';
import { REPLICATION } from './sections/replication.js';
import { RESTARTS } from './sections/restarts.js';
import { SCALE } from './sections/scale.js';
import { STALLS } from './sections/stalls.js';
import { measureSemantic, reportSemantic } from './semantic/section.js';
import { isProxy } from './servers/server.js';
import { SIMULATOR_CHAIN, SIMULATOR_TRACE } from './simulator/sections.js';
import type { Sizes } from './sizes.js';
import { measureFidelity, reportFidelity } from './vectors/fidelity.js';
import { collectionsGroup } from './workloads/collections.js';
import { derivedGroup } from './workloads/derived.js';
import { diskGroup } from './workloads/disk.js';
import { messagingGroup } from './workloads/messaging.js';
import { poolGroup } from './workloads/pool.js';
import { residentGroup } from './workloads/resident.js';
import { windowCacheGroup, windowsGroup } from './workloads/windows.js';
import type { Group } from './workloads/workload.js';
import { writeSkipGroup } from './workloads/write-skip.js';

const GROUPS = [
  diskGroup,
  residentGroup,
  collectionsGroup,
  messagingGroup,
  windowsGroup,
  windowCacheGroup,
  derivedGroup,
  writeSkipGroup,
  poolGroup,
];

const OTHER_SECTIONS = [
  ...RESTARTS,
  ...STALLS,
  ABSENT_KEYS,
  BULK_LATENCY,
  REPLICATION,
  MEMORY,
  SCALE,
  IMPORT,
  WINDOW_IMPORT,
  EMBEDDINGS,
  SIMULATOR_CHAIN,
  SIMULATOR_TRACE,
];

export const VECTOR_SECTION_NAMES = vectorSections('').map(({ name }) => name);

function vectorSections(path: string): Section[] {
  return [
    defineSection('fidelity', [], () => measureFidelity(path), reportFidelity),
    defineSection('semantic', [], () => measureSemantic(path), reportSemantic),
  ];
}

/** Each section's name, with the names of its workloads if it is a group. `--only` takes both kinds. */
export function listNames(sizes: Sizes): Map<string, string[]> {
  const groups = GROUPS.map((define) => define(sizes));
  return new Map([
    ...groups.map(({ name, workloads }) => [name, workloads.map((workload) => workload.name)] as const),
    ...[...OTHER_SECTIONS, ...vectorSections('')].map(({ name }) => [name, [] as string[]] as const),
  ]);
}

export function selectSections(
  only: readonly string[],
  sizes: Sizes,
  vectors: string | undefined,
): Section[] {
  const groups = GROUPS.map((define) => define(sizes))
    .map((group) => ({
      ...group,
      workloads: group.workloads.filter(({ name }) => only.includes(name) || only.includes(group.name)),
    }))
    .filter(({ workloads }) => workloads.length > 0);
  const others = [...OTHER_SECTIONS, ...(vectors === undefined ? [] : vectorSections(vectors))];
  return [...groups.map(sectionOf), ...others.filter(({ name }) => only.includes(name))];
}

function sectionOf(group: Group): Section {
  const peers = group.workloads.flatMap(({ baseline: { server } }) =>
    isProxy(server) ? [server.program, 'valkey' as const] : [server.program],
  );
  const measure = async ({ generator, sizes, comparisons }: Context): Promise<Comparison[]> => {
    const first = comparisons.length;
    for (const workload of group.workloads) {
      const comparison = await compare(workload, generator, sizes);
      console.error(`${workload.name}: ratio ${comparison.ratio.toFixed(2)}`);
      comparisons.push(comparison);
    }
    return comparisons.slice(first);
  };
  return defineSection(group.name, peers, measure, (comparisons) => reportGroup(group, comparisons));
}
