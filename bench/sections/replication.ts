import { until } from '../../test/support/until.js';
import { summarize, type Summary } from '../comparison/compare.js';
import { Contender } from '../comparison/contender.js';
import { ampleMemoryBytes, type DataSet, strings } from '../data-sets.js';
import { formatNumber, formatPercent } from '../format.js';
import { builtinGenerator } from '../generators/builtin.js';
import { probeLag } from '../generators/lag-probe.js';
import { sendDuring } from '../generators/paced.js';
import { markdownSection, markdownTable } from '../markdown.js';
import { interleave } from '../rounds.js';
import { type Context, defineSection } from '../section.js';
import { waitUntilQuiet } from '../servers/quiet.js';
import { labelOf, type Server, type ServerSpec, VALKEY_WITH_AOF, withServers } from '../servers/server.js';
import { median } from '../statistics.js';
import { HOST } from '../traffic.js';

const VALUE_BYTES = 100;
const CATCH_UP_LIMIT_MS = 600_000;
const CATCH_UP_POLL_MS = 50;
/** The largest share of its `SET`s for each CPU second that a replica should cost a Warmfront. */
const COST_AIM = 0.2;
/** The most that Warmfront's p99 of lag should be, as a multiple of the peer's. */
const LAG_AIM = 2;

/** Three servers of one program. */
interface Trio {
  readonly alone: Server;
  readonly primary: Server;
  readonly replica: Server;
}

interface LagRound {
  readonly p50Ms: number;
  readonly p99Ms: number;
}

interface Replication {
  readonly keys: number;
  /** The steady load under which lag is measured. */
  readonly writesPerSecond: number;
  /** Warmfront, and then the peer. */
  readonly sides: readonly {
    readonly alone: Summary;
    readonly replicated: Summary;
    readonly lag: readonly LagRound[];
    /** More than one means that the replica fell too far behind, and that the primary was charged for a copy. */
    readonly fullCopies: number;
  }[];
}

export const REPLICATION = defineSection('replication', ['valkey'], measure, report);

function measure(context: Context): Promise<Replication> {
  const { keys, rounds, seconds } = context.sizes;
  const data = strings(keys, VALUE_BYTES);
  const programs: ServerSpec[] = [
    { program: 'warmfront', maxmemoryBytes: ampleMemoryBytes(data) },
    VALKEY_WITH_AOF,
  ];
  return withServers(
    programs.flatMap((spec) => [spec, spec, spec]),
    async (servers) => {
      const trios = [servers.slice(0, 3), servers.slice(3)].map(([alone, primary, replica]) => ({
        alone,
        primary,
        replica,
      }));
      const settle = async (): Promise<void> => {
        for (const trio of trios) await untilCaughtUp(trio);
        await waitUntilQuiet(servers);
      };
      for (const { primary, replica } of trios)
        await (await replica.client()).call('REPLICAOF', HOST, primary.port);
      await settle();

      const writes = await measureWrites(
        trios.flatMap(({ alone, primary }) => [alone, primary]),
        data,
        context,
        settle,
      );
      const pairs = trios.map((_, at) => ({ alone: writes[2 * at], replicated: writes[2 * at + 1] }));
      const writesPerSecond = Math.min(...pairs.map(({ replicated }) => replicated.requestsPerSecond)) / 2;
      const lags = await interleave(trios, rounds, async ({ primary, replica }): Promise<LagRound> => {
        await settle();
        const clients = [await primary.client(), await replica.client()] as const;
        const [, lag] = await sendDuring(primary.port, data, writesPerSecond, () =>
          probeLag(...clients, seconds),
        );
        return { p50Ms: lag.quantileMs(0.5), p99Ms: lag.quantileMs(0.99) };
      });
      const infos = await Promise.all(trios.map(({ primary }) => primary.info()));
      const sides = pairs.map((pair, at) => ({
        ...pair,
        lag: lags[at],
        fullCopies: infos[at].number('sync_full'),
      }));
      return { keys, writesPerSecond, sides };
    },
  );
}

/** Overwrites keys as fast as each server can. `settle` waits for the replicas and for background work. */
async function measureWrites(
  servers: readonly Server[],
  data: DataSet,
  { sizes, generator }: Context,
  settle: () => Promise<void>,
): Promise<Summary[]> {
  const contenders = servers.map(
    (server) =>
      new Contender(
        { access: 'write' },
        { server: server.spec, data, traffic: data },
        server,
        generator.canSend(data) ? generator : builtinGenerator,
      ),
  );
  for (const contender of contenders) {
    await contender.load();
    await contender.warmUp(sizes.warmUp);
  }
  const rounds = await interleave(contenders, sizes.rounds, async (contender) => {
    await settle();
    return contender.playRound(sizes.seconds);
  });
  return servers.map(({ spec }, at) => summarize(labelOf(spec), rounds[at]));
}

async function untilCaughtUp({ primary, replica }: Trio): Promise<void> {
  const offset = (await primary.info()).number('master_repl_offset');
  const isCaughtUp = async (): Promise<boolean> => {
    const info = await replica.info();
    return info.fields.master_link_status === 'up' && info.number('slave_repl_offset') >= offset;
  };
  await until(isCaughtUp, CATCH_UP_LIMIT_MS, CATCH_UP_POLL_MS);
}

function report({ keys, writesPerSecond, sides }: Replication): string {
  const figures = sides.map(({ alone, replicated, lag }) => ({
    cost: 1 - replicated.requestsPerCpuSecond / alone.requestsPerCpuSecond,
    p50Ms: median(lag.map(({ p50Ms }) => p50Ms)),
    p99Ms: median(lag.map(({ p99Ms }) => p99Ms)),
  }));
  const rows = sides.map(({ alone, replicated }, at) => [
    alone.label,
    formatNumber(alone.requestsPerCpuSecond),
    formatNumber(replicated.requestsPerCpuSecond),
    formatPercent(figures[at].cost),
    formatNumber(figures[at].p50Ms, 2),
    formatNumber(figures[at].p99Ms, 2),
  ]);
  const headings = [
    'Server',
    'Alone, `SET`s/CPU s',
    'With a replica',
    "The replica's cost",
    'Median lag, ms',
    'p99 lag, ms',
  ];
  const [ours, theirs] = figures;
  return markdownSection(
    'With a replica',
    `Clients overwrite ${formatNumber(keys)} keys of ${VALUE_BYTES} bytes, all in memory. Every server syncs its log each ` +
      "second. The replica runs on the same machine, and its CPU time is not counted as its primary's.",
    `Lag is measured at a steady ${formatNumber(writesPerSecond)} \`SET\`s a second, which is half of the slower ` +
      "primary's peak. It is the time from sending a write to the primary until a read of the replica returns it.",
    markdownTable([headings, ...rows]),
    `A replica costs Warmfront ${formatPercent(ours.cost)} of its \`SET\`s for each CPU second, and the aim is at most ` +
      `${formatPercent(COST_AIM)}. Its p99 of lag is ${formatNumber(ours.p99Ms / theirs.p99Ms, 2)} times the peer's, and the aim is at most ${LAG_AIM}.`,
    ...sides.map(({ alone, fullCopies }) =>
      fullCopies > 1
        ? `**The replica of ${alone.label} fell behind, and needed ${fullCopies} full copies.**`
        : '',
    ),
  );
}
