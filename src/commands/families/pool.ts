/*
 * The `POOL` subcommands, with which `warmfront rebalance` drives a proxy. The ring assigns keys to backends by
 * consistent hashing. When its backends change, a "change" is under way until every key has moved to its new owner. A
 * proxy calls each subcommand's `route.run`. A plain server calls `run`, which refuses.
 */
import { causeOf, ReplyError, type ReplyValue } from '../../base/index.js';
import { BackendError, countKeysOn, type Pool, type RingManager } from '../../proxy/index.js';
import type { Call } from '../call.js';
import type { CommandFamily } from '../command.js';
import { echoedArgument, syntaxError } from '../errors.js';
import { wideCursorArgument } from '../helpers/scan-options.js';
import { container } from '../helpers/subcommand-help.js';
import { type Answer, answering, OK } from '../routing/route.js';

const MAX_ADDRESS_LENGTH = 300;

function noRing(): never {
  throw new ReplyError('ERR this server is not a proxy over a ring; see the setting backends');
}

function ringManagerOf({ ringManager }: Pool): RingManager {
  return ringManager ?? noRing();
}

async function status(_: Call, pool: Pool): Promise<Answer> {
  const ringManager = ringManagerOf(pool);
  const { ring, ringName, changeName } = ringManager;
  const { lost } = ring.state;
  const faults: ReplyValue[] = [];
  const backends = await Promise.all(
    ring.backends.map(async (backend): Promise<ReplyValue> => {
      try {
        return [backend.name, (await countKeysOn(ring, backend)).keys];
      } catch (error) {
        faults.push([backend.name, error instanceof BackendError ? error.reason : causeOf(error)]);
        return [backend.name, null];
      }
    }),
  );
  return answering({ ring: ringName, change: changeName, backends, faults, lost: [...lost] });
}

async function move(call: Call, pool: Pool): Promise<Answer> {
  const { request } = call;
  const { user } = call.session;
  const ringManager = ringManagerOf(pool);
  const isDryRun = request.count === 5 && request.is(4, 'dryrun');
  if (request.count > 4 && !isDryRun) throw syntaxError();
  const backend = ringManager.ring.backends.find(({ name }) => name === request.text(2, MAX_ADDRESS_LENGTH));
  if (backend === undefined) throw new ReplyError(`ERR no such backend '${echoedArgument(request, 2)}'`);
  const step = await ringManager.step(backend, String(wideCursorArgument(call, 3)), { isDryRun });
  const failures = step.failures.map(([key, reason]) => [user.mayRead(key) ? key : '(hidden)', reason]);
  return answering({ ...step, failures });
}

async function abandon({ request }: Call, pool: Pool): Promise<Answer> {
  await ringManagerOf(pool).abandon(request.text(2, MAX_ADDRESS_LENGTH));
  return OK;
}

async function finish({ request }: Call, pool: Pool): Promise<Answer> {
  await ringManagerOf(pool).finish(echoedArgument(request, 2));
  return OK;
}

export const pool: CommandFamily = {
  group: 'pool',
  rows: [
    container('pool', 'The steps of `warmfront rebalance`.', [
      {
        name: 'status',
        arity: 2,
        flags: ['admin', 'no_multi', 'noscript'],
        syntax: '',
        summary:
          'Returns names for the ring and for its change, if one is under way, the keys or the fault of each backend, and the backends whose keys were lost.',
        run: noRing,
        route: { run: status },
      },
      {
        name: 'move',
        arity: -4,
        flags: ['admin', 'no_multi', 'noscript'],
        syntax: 'backend cursor [DRYRUN]',
        summary: "Scans some of a backend's keys, and moves those whose owner has changed.",
        run: noRing,
        route: { run: move },
      },
      {
        name: 'abandon',
        arity: 3,
        flags: ['admin', 'no_multi', 'noscript'],
        syntax: 'backend',
        summary: 'Gives up the keys that are still on a backend that has left the ring.',
        run: noRing,
        route: { run: abandon },
      },
      {
        name: 'finish',
        arity: 3,
        flags: ['admin', 'no_multi', 'noscript'],
        syntax: 'change',
        summary: 'Ends a change. Keys that it has not moved are no longer found.',
        run: noRing,
        route: { run: finish },
      },
    ]),
  ],
};
