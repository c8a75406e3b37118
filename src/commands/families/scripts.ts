/* `EVAL` and `SCRIPT`. The folder scripting/ has the interpreter. */
import { ReplyError, type Request } from '../../base/index.js';
import type { Call } from '../call.js';
import { type CommandFamily, replying } from '../command.js';
import { notAnInteger } from '../errors.js';
import { container } from '../helpers/subcommand-help.js';
import {
  existsOnEveryBackend,
  killOnEveryBackend,
  onAnyBackend,
  onEveryBackend,
} from '../routing/scripts.js';
import { type FlushHost, isAsyncFlush, keyCountOf, scriptRows, type ScriptsHost } from '../scripting/rows.js';
import type { CachedScript } from '../scripting/script-cache.js';
import { flagsOfScript } from '../scripting/shebang.js';

const SHA_LENGTH = 40;

function findBySha(request: Request, index: number, { scripts }: ScriptsHost): CachedScript | undefined {
  return request.length(index) === SHA_LENGTH ? scripts.cache.find(request.text(index)) : undefined;
}

function noScript(): ReplyError {
  return new ReplyError('NOSCRIPT No matching script. Please use EVAL.');
}

function evaluate({ request }: Call, { scripts }: ScriptsHost): void {
  const keyCount = keyCountOf(request, notAnInteger);
  scripts.run(scripts.cache.use(scripts.cache.add(request.text(1), { isEvictable: true })), keyCount);
}

function evaluateBySha({ request }: Call, host: ScriptsHost): void {
  if (request.length(1) !== SHA_LENGTH) throw noScript();
  const keyCount = keyCountOf(request, notAnInteger);
  const script = findBySha(request, 1, host);
  if (script === undefined) throw noScript();
  host.scripts.run(host.scripts.cache.use(script), keyCount);
}

function declaresNoWrites(request: Request): boolean {
  try {
    return (
      request.argument(1).startsWith('#!') && flagsOfScript(request.text(1))?.includes('no-writes') === true
    );
  } catch (error) {
    // The handler reports a bad shebang.
    if (error instanceof ReplyError) return false;
    throw error;
  }
}

function exists({ request, reply }: Call, host: ScriptsHost): void {
  reply.array(request.count - 2);
  for (let index = 2; index < request.count; index++)
    reply.flag(findBySha(request, index, host) !== undefined);
}

function show({ request, reply }: Call, host: ScriptsHost): void {
  const script = findBySha(request, 2, host);
  if (script === undefined) throw new ReplyError('NOSCRIPT No matching script.');
  reply.text(script.source);
}

function flush({ request, reply }: Call, { scripts, store }: FlushHost): void {
  if (isAsyncFlush(request, 'ERR SCRIPT FLUSH only support SYNC|ASYNC option'))
    store.engine.tiers.statistics.lazilyFreed += scripts.cache.size;
  scripts.cache.flush();
  reply.ok();
}

function debug({ request, reply }: Call): void {
  if (request.is(2, 'yes') || request.is(2, 'sync'))
    throw new ReplyError('ERR the Lua debugger is out of scope for Warmfront');
  if (!request.is(2, 'no')) throw new ReplyError('ERR Use SCRIPT DEBUG YES/SYNC/NO');
  reply.ok();
}

export const scripts: CommandFamily = {
  group: 'scripting',
  rows: [
    ...scriptRows(
      {
        name: 'eval',
        syntax: 'script numkeys [key...] [arg...]',
        summary: 'Runs a Lua script as one atomic step.',
        run: evaluate,
        cannotWrite: declaresNoWrites,
      },
      notAnInteger,
    ),
    ...scriptRows(
      {
        name: 'evalsha',
        syntax: 'sha1 numkeys [key...] [arg...]',
        summary: 'Runs a cached script.',
        run: evaluateBySha,
        cannotWrite: (request, host) => findBySha(request, 1, host)?.flags?.includes('no-writes') === true,
      },
      notAnInteger,
    ),
    container('script', 'Manages the cached scripts.', [
      {
        name: 'load',
        arity: 3,
        flags: ['noscript'],
        syntax: 'script',
        summary: 'Caches a script until the next restart, and returns its SHA-1.',
        run: replying(
          ({ request }, host) => host.scripts.cache.add(request.text(2), { isEvictable: false }).sha,
        ),
        route: { run: onEveryBackend },
      },
      {
        name: 'exists',
        arity: -3,
        flags: ['noscript'],
        syntax: 'sha1...',
        summary: 'Returns 1 for each script that is cached, and otherwise 0.',
        run: exists,
        route: { run: existsOnEveryBackend },
      },
      {
        name: 'show',
        arity: 3,
        flags: ['noscript'],
        syntax: 'sha1',
        summary: 'Returns the source of a cached script.',
        run: show,
        route: { run: onAnyBackend },
      },
      {
        name: 'flush',
        arity: -2,
        flags: ['noscript'],
        syntax: '[ASYNC | SYNC]',
        summary: 'Empties the cache of scripts.',
        run: flush,
        route: { run: onEveryBackend },
      },
      {
        name: 'kill',
        usesData: false,
        arity: 2,
        flags: ['noscript', 'allow_busy'],
        syntax: '',
        summary: 'Ends a script that has run for too long, unless it has written.',
        run: ({ reply }, host): void => {
          host.scripts.kill('script');
          reply.ok();
        },
        route: { run: killOnEveryBackend },
      },
      {
        name: 'debug',
        arity: 3,
        flags: ['noscript'],
        syntax: 'NO',
        summary: 'Does nothing, since there is no debugger to turn off.',
        run: debug,
      },
    ]),
  ],
};
