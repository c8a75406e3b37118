/* How long one command that removes many members keeps other clients waiting. */
import { ampleMemoryBytes, bytesOfNames, type DataSet, PIPELINE } from '../data-sets.js';
import { formatNumber } from '../format.js';
import { sendEach } from '../generators/builtin.js';
import { longestPauseDuring } from '../generators/paced.js';
import { markdownSection, markdownTable, type Row } from '../markdown.js';
import { interleave } from '../rounds.js';
import { type Context, defineSection } from '../section.js';
import { cpuSeconds } from '../servers/process-usage.js';
import { waitUntilQuiet } from '../servers/quiet.js';
import { labelOf, type Server, type ServerSpec, VALKEY_WITH_AOF, withServers } from '../servers/server.js';
import { median, sum } from '../statistics.js';
import { type Command, ID } from '../traffic.js';
import { MEMBER } from '../workloads/collections.js';

const KEY = 'collection';

interface Removal {
  readonly fill: Command;
  readonly sizeCommand: string;
  remove(count: number): Command;
}

const SET = { fill: ['SADD', KEY, MEMBER], sizeCommand: 'SCARD' } as const;
const SORTED_SET = { fill: ['ZADD', KEY, ID, MEMBER], sizeCommand: 'ZCARD' } as const;
const REMOVALS = {
  ZREMRANGEBYRANK: {
    ...SORTED_SET,
    remove: (count): Command => ['ZREMRANGEBYRANK', KEY, '0', String(count - 1)],
  },
  SPOP: { ...SET, remove: (count): Command => ['SPOP', KEY, String(count)] },
  ZPOPMIN: { ...SORTED_SET, remove: (count): Command => ['ZPOPMIN', KEY, String(count)] },
} satisfies Record<string, Removal>;

interface Round {
  readonly replyMs: number;
  /** These two include the background work that the command leaves. */
  readonly pauseMs: number;
  readonly cpuMs: number;
}

interface Stall {
  readonly command: string;
  readonly removed: number;
  /** Warmfront, and then the peer. */
  readonly sides: readonly { readonly label: string; readonly rounds: readonly Round[] }[];
}

interface Stalls {
  readonly members: number;
  readonly stalls: readonly Stall[];
}

/** One section for each command, since filling the collections takes long. */
export const STALLS = Object.entries(REMOVALS).map(([command, removal]) =>
  defineSection(
    `stall-${command.toLowerCase()}`,
    ['valkey'],
    (context) => measure(command, removal, context),
    report,
  ),
);

function measure(command: string, removal: Removal, { sizes: { members, loads } }: Context): Promise<Stalls> {
  const data = {
    command: removal.fill,
    ids: members,
    pipeline: PIPELINE,
    bytes: bytesOfNames(MEMBER, members),
  };
  // A sorted set stores each member twice.
  const specs: ServerSpec[] = [
    { program: 'warmfront', maxmemoryBytes: ampleMemoryBytes(data, data) },
    VALKEY_WITH_AOF,
  ];
  return withServers(specs, async (servers) => {
    const playOn = async (server: Server, filling: DataSet, count: number): Promise<Round> => {
      await sendEach(server.port, filling);
      await waitUntilQuiet(servers);
      return removeFrom(server, removal, filling.ids, count);
    };
    const warmUpMembers = Math.ceil(members / 10);
    for (const server of servers) await playOn(server, { ...data, ids: warmUpMembers }, warmUpMembers - 1);

    const stalls: Stall[] = [];
    // A server may remove all members by deleting the key, which says nothing of the usual path. So half is measured too.
    for (const removed of [Math.floor(members / 2), members]) {
      const rounds = await interleave(servers, loads, (server) => playOn(server, data, removed));
      stalls.push({
        command,
        removed,
        sides: specs.map((spec, at) => ({ label: labelOf(spec), rounds: rounds[at] })),
      });
    }
    return { members, stalls };
  });
}

async function removeFrom(server: Server, removal: Removal, members: number, count: number): Promise<Round> {
  const cpuSecondsBefore = cpuSeconds(server.pid);
  const [pauseMs, replyMs] = await longestPauseDuring(server.port, async () => {
    const { p50Ms } = await sendEach(server.port, {
      command: removal.remove(count),
      ids: 1,
      pipeline: 1,
      connections: 1,
    });
    await waitUntilQuiet([server]);
    return p50Ms;
  });
  const cpuMs = (cpuSeconds(server.pid) - cpuSecondsBefore) * 1000;
  const left = await (await server.client()).call(removal.sizeCommand, KEY);
  if (left !== members - count)
    throw new Error(
      `${labelOf(server.spec)} has ${JSON.stringify(left)} members left, not ${members - count}`,
    );
  return { replyMs, pauseMs, cpuMs };
}

function report({ members, stalls }: Stalls): string {
  const rows = stalls.flatMap(({ removed, sides }): Row[] => {
    const [ours, theirs] = sides.map(({ rounds }) => [
      median(rounds.map((round) => round.pauseMs)),
      median(rounds.map((round) => round.replyMs)),
      sum(rounds.map((round) => round.cpuMs)) / rounds.length,
    ]);
    return [
      [formatNumber(removed), sides[0].label, ...ours.map((ms) => formatNumber(ms))],
      ['', sides[1].label, ...theirs.map((ms) => formatNumber(ms))],
      ['', 'ratio', ...ours.map((ms, at) => (theirs[at] > 0 ? formatNumber(ms / theirs[at], 2) : ''))],
    ];
  });
  return markdownSection(
    `The stall of \`${stalls[0].command}\``,
    `One command removes members from a collection of ${formatNumber(members)}. "Pause" is the longest wait of another ` +
      'client for a `PING`, until the background work is done too. "CPU" covers the same time, the `PING`s included, and ' +
      'is counted in steps of 10 ms. Lower ratios are better.',
    markdownTable([['Members removed', 'Server', 'Pause, ms', 'Reply, ms', 'CPU, ms'], ...rows]),
  );
}
