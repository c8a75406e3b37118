import {
  type Histogram,
  LATENCY_BOUNDS_MS,
  ReplyError,
  type ReplyValue,
  type ReplyWriter,
} from '../../base/index.js';
import type { LatencyHistory, LatencyMonitor } from '../../storage/index.js';
import type { Call } from '../call.js';
import { type CommandFamily, type CommandRow, replying } from '../command.js';
import { echoedArgument } from '../errors.js';
import { hasWord } from '../helpers/arguments.js';
import { container } from '../helpers/subcommand-help.js';
import type { Host } from '../host.js';
import { latencyDiagnosis, latencyGraph } from '../timing/latency-reports.js';

type LatencyHost = Pick<Host, 'store' | 'commandTimes'>;

function monitorOf({ store }: LatencyHost): LatencyMonitor {
  return store.engine.tiers.latency;
}

function nowOf({ clock }: Call): number {
  return Math.floor(clock.epochMs() / 1000);
}

function historyArgument({ request }: Call, host: LatencyHost): LatencyHistory | undefined {
  const name = echoedArgument(request, 2);
  return [...monitorOf(host).histories].find(([event]) => event === name)?.[1];
}

function latest(_: Call, host: LatencyHost): ReplyValue {
  return [...monitorOf(host).histories].map(([event, { samples, maxMs }]) => {
    const { at, ms } = samples[samples.length - 1];
    return [event, at, ms, maxMs];
  });
}

function history(call: Call, host: LatencyHost): ReplyValue {
  return historyArgument(call, host)?.samples.map(({ at, ms }) => [at, ms]) ?? [];
}

function reset({ request }: Call, host: LatencyHost): number {
  const { histories } = monitorOf(host);
  const events = [...histories.keys()].filter((event) => request.count === 2 || hasWord(request, 2, event));
  for (const event of events) histories.delete(event);
  return events.length;
}

function graph(call: Call, host: LatencyHost): void {
  const event = echoedArgument(call.request, 2);
  const found = historyArgument(call, host);
  if (found === undefined) throw new ReplyError(`ERR No samples available for event '${event}'`);
  call.reply.verbatim(latencyGraph(event, found, nowOf(call)));
}

function doctor(call: Call, host: LatencyHost): void {
  call.reply.verbatim(latencyDiagnosis(monitorOf(host), nowOf(call)));
}

/** A container's name, such as `client`, stands for all its subcommands. */
function histograms({ request, reply }: Call, { commandTimes }: LatencyHost): void {
  const all = commandTimes.byName();
  const names = Array.from({ length: request.count - 2 }, (_, nth) =>
    echoedArgument(request, 2 + nth).toLowerCase(),
  );
  const named = new Set(
    names.flatMap((name) => all.filter(([each]) => each === name || each.startsWith(`${name}|`))),
  );
  const wanted = names.length === 0 ? all : [...named];
  reply.map(wanted.length);
  for (const [name, histogram] of wanted) {
    reply.text(name);
    replyHistogram(reply, histogram);
  }
}

/** Gives each bucket that is not empty, with its upper bound in microseconds and the calls up to that bound. */
function replyHistogram(reply: ReplyWriter, { counts, count, sumMs }: Histogram): void {
  reply.map(2);
  reply.text('calls');
  reply.integer(count);
  reply.text('histogram_usec');
  reply.map(counts.filter((calls) => calls > 0).length);
  let callsSoFar = 0;
  for (const [bucket, calls] of counts.entries()) {
    if (calls === 0) continue;
    // The last bucket has no bound, but no call took longer than all of them together.
    reply.integer(Math.ceil((LATENCY_BOUNDS_MS.at(bucket) ?? sumMs) * 1000));
    reply.integer((callsSoFar += calls));
  }
}

function subcommand(
  name: string,
  arity: number,
  syntax: string,
  summary: string,
  run: CommandRow['run'],
): CommandRow {
  return { name, arity, flags: ['admin', 'noscript'], syntax, summary, run };
}

export const latency: CommandFamily = {
  group: 'server',
  rows: [
    container('latency', 'Reports what has taken `latency-monitor-threshold` or longer.', [
      subcommand(
        'latest',
        2,
        '',
        "Returns each event's name, the time and milliseconds of its latest spike, and its worst.",
        replying(latest),
      ),
      subcommand(
        'history',
        3,
        'event',
        "Returns the time and milliseconds of an event's last 160 spikes.",
        replying(history),
      ),
      subcommand(
        'reset',
        -2,
        '[event...]',
        'Forgets the spikes of these events, or of all.',
        replying(reset),
      ),
      subcommand('graph', 3, 'event', "Draws an event's spikes as text.", graph),
      subcommand('doctor', 2, '', 'Sums up the spikes, and says what causes each kind.', doctor),
      subcommand(
        'histogram',
        -2,
        '[command-name...]',
        "Returns the distribution of commands' latencies. It needs `latency-tracking`, and no threshold.",
        histograms,
      ),
    ]),
  ],
};
