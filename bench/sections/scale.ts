import { assertAllHit, assertAllResident, takeSnapshot } from '../comparison/reads.js';
import { ampleMemoryBytes, type DataSet, KEY, over, strings } from '../data-sets.js';
import { formatMegabytes, formatNumber } from '../format.js';
import { sendEach } from '../generators/builtin.js';
import { longestPauseDuring } from '../generators/paced.js';
import { markdownSection, markdownTable } from '../markdown.js';
import { type Context, defineSection } from '../section.js';
import { residentBytes } from '../servers/process-usage.js';
import { waitUntilQuiet } from '../servers/quiet.js';
import { labelOf, type Server, type ServerSpec, VALKEY_WITH_AOF, withServer } from '../servers/server.js';
import { median, sum } from '../statistics.js';
import type { Measurement } from '../traffic.js';

const GROWTH = 10;

interface Scale {
  readonly label: string;
  readonly keys: number;
  readonly writesPerSecond: number;
  readonly readsPerSecond: number;
  readonly peakRssBytes: number;
  readonly longestPauseMs: number;
}

export const SCALE = defineSection('scale', ['valkey'], measure, report);

/** Each server in turn holds all of a data set in memory, and then ten times as much. */
async function measure(context: Context): Promise<Scale[]> {
  const { keys } = context.sizes;
  const scales: Scale[] = [];
  for (const data of [strings(keys, 100), strings(keys * GROWTH, 100)]) {
    const specs: ServerSpec[] = [
      { program: 'warmfront', maxmemoryBytes: ampleMemoryBytes(data) },
      VALKEY_WITH_AOF,
    ];
    for (const spec of specs)
      scales.push(await withServer(spec, (server) => loadAndRead(server, data, context)));
  }
  return scales;
}

async function loadAndRead(server: Server, data: DataSet, { generator, sizes }: Context): Promise<Scale> {
  const label = labelOf(server.spec);
  const read = generator.prepare(over(data, ['GET', KEY]));
  const [longestPauseMs, rates] = await longestPauseDuring(server.port, async () => {
    const writesPerSecond = (await sendEach(server.port, data)).requestsPerSecond;
    await waitUntilQuiet([server]);
    const before = await takeSnapshot(server);
    const rounds: Measurement[] = [];
    while (rounds.length < sizes.rounds) rounds.push(await read(server.port, sizes.seconds));
    const after = await takeSnapshot(server);
    assertAllHit(label, before, after, sum(rounds.map((round) => round.requests)));
    if (server.spec.program === 'warmfront') assertAllResident(label, before, after);
    return { writesPerSecond, readsPerSecond: median(rounds.map((round) => round.requestsPerSecond)) };
  });
  const peakRssBytes = residentBytes(server.pid, 'VmHWM');
  return { label, keys: data.ids, ...rates, peakRssBytes, longestPauseMs };
}

function report(scales: readonly Scale[]): string {
  return markdownSection(
    'Many keys in memory',
    'Each server is filled with keys of 100 bytes, has memory for all of them, and is then read. "Pause" is the ' +
      'longest wait for a `PING`, from the first write to the last read.',
    markdownTable([
      ['Keys', 'Server', 'New keys/s', '`GET`/s', 'Peak RSS', 'Pause, ms'],
      ...scales.map((scale) => [
        formatNumber(scale.keys),
        scale.label,
        formatNumber(scale.writesPerSecond),
        formatNumber(scale.readsPerSecond),
        formatMegabytes(scale.peakRssBytes),
        formatNumber(scale.longestPauseMs),
      ]),
    ]),
  );
}
