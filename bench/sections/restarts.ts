/* How long a server is out of service when it is stopped or killed, and started again. */
import { MB } from '../../src/base/config/number-types.js';
import { until } from '../../test/support/until.js';
import { ampleMemoryBytes, type DataSet, KEY, strings } from '../data-sets.js';
import { formatNumber } from '../format.js';
import { sendEach } from '../generators/builtin.js';
import { markdownSection, markdownTable } from '../markdown.js';
import { interleave, secondsFor } from '../rounds.js';
import { defineSection, type Section } from '../section.js';
import { waitUntilQuiet } from '../servers/quiet.js';
import { labelOf, type Server, type ServerSpec, VALKEY_WITH_AOF, withServer } from '../servers/server.js';
import type { Sizes } from '../sizes.js';
import { median } from '../statistics.js';
import { FIRST_ID, ID } from '../traffic.js';

const VALUE_BYTES = 100;
const LOGGING_TIMEOUT_MS = 60_000;
/** The memory of `restart`, which holds less than half of its data. */
const MEMORY_BYTES_PER_KEY = (128 * MB) / 3_000_000;

interface Scenario {
  readonly title: string;
  readonly keys: number;
  /** By default there is memory for all keys. */
  readonly maxmemoryBytes?: number;
  readonly ending: 'stop' | 'kill';
}

interface Round {
  /** Zero after a kill. */
  readonly stopSeconds: number;
  readonly startSeconds: number;
}

interface Restarts extends Scenario {
  /** Warmfront, and then the peer. */
  readonly sides: readonly { readonly label: string; readonly rounds: readonly Round[] }[];
}

export const RESTARTS: readonly Section[] = [
  restartSection('restart', ({ restartKeys: keys }) => ({
    title: 'A stop and a start',
    keys,
    maxmemoryBytes: Math.round(keys * MEMORY_BYTES_PER_KEY),
    ending: 'stop',
  })),
  restartSection('start', ({ startKeys }) => ({
    title: 'A start with many keys',
    keys: startKeys,
    ending: 'stop',
  })),
  restartSection('start-killed', ({ startKeys }) => ({
    title: 'A start after a kill',
    keys: startKeys,
    ending: 'kill',
  })),
];

function restartSection(name: string, scenarioOf: (sizes: Sizes) => Scenario): Section {
  return defineSection(name, ['valkey'], ({ sizes }) => measure(scenarioOf(sizes), sizes.loads), report);
}

/** Each round loads a new server, since a second stop would find nothing left to save. */
async function measure(scenario: Scenario, loads: number): Promise<Restarts> {
  const data = strings(scenario.keys, VALUE_BYTES);
  const maxmemoryBytes = scenario.maxmemoryBytes ?? ampleMemoryBytes(data);
  const specs: ServerSpec[] = [{ program: 'warmfront', maxmemoryBytes }, VALKEY_WITH_AOF];
  const rounds = await interleave(specs, loads, (spec) =>
    withServer(spec, (server) => loadAndRestart(server, data, scenario.ending)),
  );
  return { ...scenario, sides: specs.map((spec, at) => ({ label: labelOf(spec), rounds: rounds[at] })) };
}

async function loadAndRestart(server: Server, data: DataSet, ending: Scenario['ending']): Promise<Round> {
  await sendEach(server.port, data);
  let stopSeconds = 0;
  if (ending === 'kill') {
    await waitUntilLogged(server);
    await server.kill();
  } else {
    await waitUntilQuiet([server]);
    stopSeconds = await secondsFor(() => server.stop());
  }
  const startSeconds = await secondsFor(async () => {
    await server.start();
    await assertWhole(server, data);
  });
  return { stopSeconds, startSeconds };
}

/** While a sync is in progress, Valkey answers writes up to two seconds before it logs them. A kill would lose those. */
async function waitUntilLogged(server: Server): Promise<void> {
  if (server.spec.program === 'valkey')
    await until(async () => (await server.info()).number('aof_buffer_length') === 0, LOGGING_TIMEOUT_MS);
}

async function assertWhole(server: Server, { ids }: DataSet): Promise<void> {
  const lengthOf = (id: number): string[] => ['STRLEN', KEY.replace(ID, String(id))];
  const client = await server.client();
  const [keys, ...lengths] = await client.pipeline([
    ['DBSIZE'],
    lengthOf(FIRST_ID),
    lengthOf(FIRST_ID + ids - 1),
  ]);
  if (keys !== ids || lengths.some((length) => length !== VALUE_BYTES)) {
    const found = `${JSON.stringify(keys)} of ${ids} keys, the first and last of ${JSON.stringify(lengths)} bytes`;
    throw new Error(`${labelOf(server.spec)} came back with ${found}`);
  }
}

function report({ title, keys, maxmemoryBytes, ending, sides }: Restarts): string {
  const medianOf = (rounds: readonly Round[], figure: (round: Round) => number): string =>
    formatNumber(median(rounds.map(figure)), 2);
  const rows = sides.map(({ label, rounds }) => [
    label,
    ending === 'kill' ? 'killed' : medianOf(rounds, (round) => round.stopSeconds),
    medianOf(rounds, (round) => round.startSeconds),
    medianOf(rounds, (round) => round.stopSeconds + round.startSeconds),
  ]);
  const memory = maxmemoryBytes
    ? `a \`maxmemory\` of ${formatNumber(maxmemoryBytes / MB)} MB`
    : 'memory for all of them';
  const end =
    ending === 'kill'
      ? 'killed as soon as the last write is answered and logged'
      : 'stopped once its background work is done';
  return markdownSection(
    title,
    `Each server is loaded with ${formatNumber(keys)} keys of ${VALUE_BYTES} bytes, and is ${end}. Warmfront has ` +
      `${memory}. A start lasts until the server has counted its keys and answered two reads. By then the peer has ` +
      'loaded all its data into memory, whereas Warmfront serves from disk and refills its memory in the background.',
    markdownTable([['Server', 'Stop, s', 'Start, s', 'Both, s'], ...rows]),
  );
}
