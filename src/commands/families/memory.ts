import type { Call } from '../call.js';
import { partBytesAt } from '../collections/opening.js';
import type { CommandFamily } from '../command.js';
import { syntaxError } from '../errors.js';
import { container } from '../helpers/subcommand-help.js';
import { diagnosisOf } from '../introspection/doctor.js';
import { inspecting, INSPECTS_KEY } from '../introspection/inspection.js';
import { allocatorReport, replyMemoryStats } from '../introspection/memory-stats.js';

/** A large collection is split into several records, its parts, which count on top of the key's own record. */
const replyUsage = inspecting((call, key) => call.keyspace.footprintBytes(key) + (partBytesAt(call, 2) ?? 0));

/** `SAMPLES` is validated as in Redis, and then ignored, because sizes are known without sampling. */
function usage(call: Call): void {
  const { request } = call;
  for (let index = 3; index < request.count; index += 2) {
    if (!request.is(index, 'samples') || index + 1 === request.count || call.integer(index + 1) < 0)
      throw syntaxError();
  }
  replyUsage(call);
}

export const memory: CommandFamily = {
  group: 'server',
  rows: [
    container('memory', 'Inspects the use of memory.', [
      {
        name: 'usage',
        arity: -3,
        ...INSPECTS_KEY,
        syntax: 'key [SAMPLES count]',
        summary: 'Returns the bytes that a key takes when it is in memory.',
        run: usage,
      },
      {
        name: 'stats',
        arity: 2,
        flags: [],
        syntax: '',
        summary: "Returns figures on this server's use of memory.",
        run: ({ reply }, host): void => {
          replyMemoryStats(reply, host);
        },
      },
      {
        name: 'malloc-stats',
        arity: 2,
        flags: [],
        syntax: '',
        summary: "Says how full the pages of records and the JavaScript heap's spaces are.",
        run: ({ reply }, host): void => {
          reply.verbatim(allocatorReport(host));
        },
      },
      {
        name: 'purge',
        usesData: true,
        arity: 2,
        flags: [],
        syntax: '',
        summary: 'Starts to compact the records in memory, and to return the freed pages to the system.',
        run: ({ reply }, { store }): void => {
          store.upkeep.purge.start();
          reply.ok();
        },
      },
      {
        name: 'doctor',
        arity: 2,
        flags: [],
        syntax: '',
        summary: "Says what is amiss with this server's memory, and what to do about it.",
        run: ({ reply }, host): void => {
          reply.verbatim(diagnosisOf(host));
        },
      },
    ]),
  ],
};
