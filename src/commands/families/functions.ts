/* `FCALL` and `FUNCTION`. A function belongs to a library, which is stored with the data. */
import { ReplyError, type ReplyValue, Span, Status } from '../../base/index.js';
import type { Call } from '../call.js';
import { type CommandFamily, replying } from '../command.js';
import { echoedArgument, wrongSubcommandArity } from '../errors.js';
import { globArgument, type Matcher } from '../helpers/scan-options.js';
import { container } from '../helpers/subcommand-help.js';
import { killOnEveryBackend, onAnyBackend, onWholePool, statsOfBusyBackend } from '../routing/scripts.js';
import type { AddPolicy } from '../scripting/function-libraries.js';
import { decodeLibraries, encodeLibraries } from '../scripting/function-payload.js';
import type { LibraryFunction } from '../scripting/library-loader.js';
import { type FlushHost, isAsyncFlush, keyCountOf, scriptRows, type ScriptsHost } from '../scripting/rows.js';
import { nameOfLibrary, SCRIPT_FLAGS } from '../scripting/shebang.js';

const POLICIES: readonly AddPolicy[] = ['append', 'replace', 'flush'];

function badKeyCount(): ReplyError {
  return new ReplyError('ERR Bad number of keys provided');
}

function fcall({ request }: Call, { scripts }: ScriptsHost): void {
  const found = scripts.libraries.find(request.text(1));
  if (found === undefined) throw new ReplyError('ERR Function not found');
  scripts.run(found, keyCountOf(request, badKeyCount));
}

function load({ request }: Call, { scripts }: ScriptsHost): string {
  for (let index = 2; index < request.count - 1; index++)
    if (!request.is(index, 'replace'))
      throw new ReplyError(`ERR Unknown option given: ${echoedArgument(request, index)}`);
  const source = request.text(request.count - 1);
  scripts.libraries.add([source], request.count > 3 ? 'replace' : 'append');
  return nameOfLibrary(source);
}

function restore({ request, reply }: Call, { scripts: { libraries } }: ScriptsHost): void {
  if (request.count > 4) throw wrongSubcommandArity(request);
  const policy = request.count === 3 ? 'append' : POLICIES.find((word) => request.is(3, word));
  if (policy === undefined)
    throw new ReplyError('ERR Wrong restore policy given, value should be either FLUSH, APPEND or REPLACE.');
  const sources = decodeLibraries(request.argument(2));
  const taken = sources.map(nameOfLibrary).find((name) => policy === 'append' && libraries.has(name));
  if (taken !== undefined) throw new ReplyError(`ERR Library ${taken} already exists`);
  libraries.add(sources, policy);
  reply.ok();
}

function flush({ request, reply }: Call, { scripts, store }: FlushHost): void {
  if (request.count > 3) throw wrongSubcommandArity(request);
  const isAsync = isAsyncFlush(request, 'ERR FUNCTION FLUSH only supports SYNC|ASYNC option');
  const dropped = scripts.libraries.flush();
  if (isAsync) store.engine.tiers.statistics.lazilyFreed += dropped;
  reply.ok();
}

function describe({ name, description, flags }: LibraryFunction): ReplyValue {
  const shownFlags = SCRIPT_FLAGS.filter((flag) => flags.includes(flag)).map((flag) => new Status(flag));
  return { name, description, flags: new Set(shownFlags) };
}

function list(call: Call, { scripts: { libraries } }: ScriptsHost): ReplyValue {
  const { request } = call;
  let hasCode = false;
  let matches: Matcher | null = null;
  for (let index = 2; index < request.count; index++) {
    if (!hasCode && request.is(index, 'withcode')) hasCode = true;
    else if (matches !== null || !request.is(index, 'libraryname'))
      throw new ReplyError(`ERR Unknown argument ${echoedArgument(request, index)}`);
    else if (++index === request.count) throw new ReplyError('ERR library name argument was not given');
    else matches = globArgument(call, index, { ignoreCase: true });
  }
  return libraries.sources
    .map((source) => [nameOfLibrary(source), source])
    .filter(([name]) => matches?.(Span.of(name)) ?? true)
    .map(([name, source]) => ({
      library_name: name,
      engine: 'LUA',
      functions: libraries.functionsOf(name).map(describe),
      ...(hasCode && { library_code: source }),
    }));
}

function stats({ clock, session }: Call, { scripts }: ScriptsHost): ReplyValue {
  const { active, libraries } = scripts;
  if (active?.script.interpreter.kind === 'script') throw scripts.busyError();
  // The arguments may name keys that this user may not see.
  const words = active?.request.arguments().slice(0, session.user.readsAllKeys ? Infinity : 2) ?? [];
  return {
    running_script: active && {
      name: active.script.name,
      command: words.map((word) => word.latin1()),
      duration_ms: Math.floor(clock.monotonicMs() - active.startedAt),
    },
    engines: { LUA: { libraries_count: libraries.sources.length, functions_count: libraries.functionCount } },
  };
}

export const functions: CommandFamily = {
  group: 'scripting',
  rows: [
    ...scriptRows(
      {
        name: 'fcall',
        syntax: 'function numkeys [key...] [arg...]',
        summary: 'Runs a function as one atomic step.',
        run: fcall,
        cannotWrite: (request, { scripts }) =>
          scripts.libraries.find(request.text(1))?.flags.includes('no-writes') === true,
      },
      badKeyCount,
    ),
    container('function', 'Manages the libraries of functions.', [
      {
        name: 'load',
        arity: -3,
        flags: ['write', 'denyoom', 'noscript'],
        syntax: '[REPLACE] function-code',
        summary: 'Stores a library, and returns its name.',
        run: replying(load),
        route: { run: onWholePool },
      },
      {
        name: 'list',
        arity: -2,
        flags: ['noscript'],
        syntax: '[LIBRARYNAME library-name-pattern] [WITHCODE]',
        summary: 'Describes the libraries and their functions.',
        run: replying(list),
        route: { run: onAnyBackend },
      },
      {
        name: 'delete',
        arity: 3,
        flags: ['write', 'noscript'],
        syntax: 'library-name',
        summary: 'Deletes a library.',
        run: ({ request, reply }, { scripts }): void => {
          scripts.libraries.delete(request.text(2));
          reply.ok();
        },
        route: { run: onWholePool },
      },
      {
        name: 'flush',
        arity: -2,
        flags: ['write', 'noscript'],
        syntax: '[ASYNC | SYNC]',
        summary: 'Deletes all libraries.',
        run: flush,
        route: { run: onWholePool },
      },
      {
        name: 'dump',
        arity: 2,
        flags: ['noscript'],
        syntax: '',
        summary: "Returns all libraries, in Redis's payload format.",
        run: ({ reply }, { scripts }): void => {
          reply.bulk(encodeLibraries(scripts.libraries.sources));
        },
        route: { run: onAnyBackend },
      },
      {
        name: 'restore',
        arity: -3,
        flags: ['write', 'denyoom', 'noscript'],
        syntax: 'serialized-value [FLUSH | APPEND | REPLACE]',
        summary: 'Stores the libraries of a payload: all of them, or none.',
        run: restore,
        route: { run: onWholePool },
      },
      {
        name: 'stats',
        usesData: false,
        arity: 2,
        flags: ['noscript', 'allow_busy'],
        syntax: '',
        summary: 'Describes the running function, and counts the libraries.',
        run: replying(stats),
        route: { run: statsOfBusyBackend },
      },
      {
        name: 'kill',
        usesData: false,
        arity: 2,
        flags: ['noscript', 'allow_busy'],
        syntax: '',
        summary: 'Ends a function that has run for too long, unless it has written.',
        run: ({ reply }, { scripts }): void => {
          scripts.kill('function');
          reply.ok();
        },
        route: { run: killOnEveryBackend },
      },
    ]),
  ],
};
