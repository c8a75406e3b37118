import { readFileSync } from 'node:fs';
import { availableParallelism, cpus, machine, release, totalmem, type } from 'node:os';
import { formatQuantity } from '../src/base/text/format.js';
import { PIPELINE } from './data-sets.js';
import { identify } from './generators/program.js';
import { markdownSection } from './markdown.js';
import { isScratchInRam } from './scratch-folder.js';
import type { Context, Section } from './section.js';
import { findPeer } from './servers/peers.js';
import type { Sizes } from './sizes.js';
import { CONNECTIONS } from './traffic.js';

const NO_DISK_NOTICE =
  '**No disk was measured**, because the temporary folder is in RAM. Set `TMPDIR` to a folder on an SSD.';

/** What a reader needs to repeat a run. */
export interface Setup {
  readonly machine: string;
  readonly versions: readonly string[];
  /** Each says why some figures are not what their headings claim, such as that Redis ran in a peer's place. */
  readonly notices: readonly string[];
  readonly sizes: Sizes;
}

/** Also installs the peers that the sections need. */
export function describeSetup({ sizes }: Context, sections: readonly Section[]): Setup {
  if (process.platform !== 'linux') throw new Error('needs Linux, to read CPU time and memory from /proc');
  const needed = new Set(sections.flatMap(({ peers }) => peers));
  const peers = (['valkey', 'kvrocks'] as const).filter((name) => needed.has(name)).map(findPeer);
  const manifest = readFileSync(new URL('../package.json', import.meta.url), 'utf8');
  const { version } = JSON.parse(manifest) as { version: string };
  const processor = `${availableParallelism()} CPUs (${cpus()[0]?.model ?? 'unknown model'})`;
  return {
    machine: `${processor}, ${Math.round(totalmem() / 2 ** 30)} GB, ${type()} ${release()} ${machine()}`,
    versions: [
      `Warmfront ${version}`,
      `Node ${process.versions.node}`,
      ...new Set(peers.map(({ title }) => title)),
      ...(needed.has('twemproxy') ? [identifyTwemproxy()] : []),
    ],
    notices: [
      ...peers.flatMap(({ fallbackNotice }) => fallbackNotice ?? []),
      ...(isScratchInRam() ? [NO_DISK_NOTICE] : []),
    ],
    sizes,
  };
}

function identifyTwemproxy(): string {
  // In the order that `startNutcracker` tries them.
  const name = identify('/usr/sbin/nutcracker') ?? identify('nutcracker');
  if (name === undefined) throw new Error('nutcracker (twemproxy) is not on PATH');
  return name.replace(/^\S+/, 'twemproxy');
}

export function reportSetup({ machine, versions, notices, sizes }: Setup): string {
  const { rounds, loads, seconds, warmUp } = sizes;
  const facts = [
    `The machine: ${machine}. The load generator shares its CPUs with the servers.`,
    `Versions: ${versions.join(', ')}.`,
    `Unless a section says otherwise, ${CONNECTIONS} connections on loopback send pipelines of ${PIPELINE} requests. Each ` +
      'value is new random bytes.',
    `After a warm-up of ${warmUp} s, the servers take turns for ${formatQuantity(rounds, 'round')} of ${seconds} s. ` +
      `A load or a restart has ${formatQuantity(loads, 'round')}, each on a new server.`,
    "A ratio is the first server's requests for each CPU second, divided by the second's, so above 1 the first is " +
      'faster. CPU time counts all threads and child processes, and the background work that a round leaves. The ' +
      'next round waits for that work to end. A server is also charged for the time that it uses between its rounds.',
    'Rates and latencies are medians of the rounds. "Spread" is the gap between the fastest and the slowest round, as ' +
      'a share of the median.',
  ];
  return markdownSection('Method', ...notices, facts.map((fact) => `- ${fact}`).join('\n'));
}
