import { ReplyError, type ReplyValue } from '../../base/index.js';
import { keyUsesOf } from '../access/key-use.js';
import type { Call } from '../call.js';
import type { Command } from '../command-table.js';
import { type CommandFamily, replying } from '../command.js';
import { echoedArgument, syntaxError } from '../errors.js';
import { globArgument } from '../helpers/scan-options.js';
import { withHelp } from '../helpers/subcommand-help.js';
import type { Host } from '../host.js';
import { documentArguments } from '../introspection/argument-docs.js';
import { infoOf, keyFlagsOf } from '../introspection/command-info.js';

function docsOf(commands: readonly Command[]): ReplyValue {
  return new Map(
    commands.map(({ fullName, group, subcommands, row }) => [
      fullName,
      {
        summary: row.summary.replaceAll('`', ''),
        since: '0.1.0',
        group,
        ...(row.syntax !== '' && { arguments: documentArguments(row.syntax) }),
        ...(subcommands !== null && { subcommands: docsOf(subcommands.commands) }),
      },
    ]),
  );
}

type CommandsHost = Pick<Host, 'commands'>;

/** The commands that the request names, or all if it names none. */
function namedCommands({ request }: Call, { commands }: CommandsHost): readonly (Command | undefined)[] {
  if (request.count <= 2) return commands.commands;
  const byName = new Map(commands.withSubcommands().map((command) => [command.fullName, command]));
  return Array.from({ length: request.count - 2 }, (_, index) =>
    byName.get(echoedArgument(request, index + 2).toLowerCase()),
  );
}

function info(call: Call, host: CommandsHost): void {
  const commands = namedCommands(call, host);
  call.reply.array(commands.length);
  for (const command of commands) call.reply.value(command === undefined ? null : infoOf(command));
}

function docs(call: Call, host: CommandsHost): ReplyValue {
  return docsOf([...new Set(namedCommands(call, host))].filter((command) => command !== undefined));
}

function listFilter(call: Call): (command: Command) => boolean {
  const { request } = call;
  if (request.count === 2) return () => true;
  if (request.count !== 5 || !request.is(2, 'filterby')) throw syntaxError();
  if (request.is(3, 'module')) return () => false;
  if (request.is(3, 'aclcat'))
    return ({ categories }) => categories.some((category) => request.is(4, category));
  if (!request.is(3, 'pattern')) throw syntaxError();
  const matches = globArgument(call, 4, { ignoreCase: true });
  return ({ fullName }) => matches(call.scratch().appendLatin1(fullName).span());
}

function list(call: Call, { commands }: CommandsHost): void {
  const listed = commands.withSubcommands().filter(listFilter(call));
  call.reply.value(listed.map(({ fullName }) => fullName));
}

function keysOf(
  { request: outer }: Call,
  { commands }: CommandsHost,
  { withFlags }: { withFlags: boolean },
): ReplyValue {
  const request = outer.from(2);
  const command = commands.resolve(request);
  if (command === null) throw new ReplyError('ERR Invalid command specified');
  if (command.firstKey === 0) throw new ReplyError('ERR The command has no key arguments');
  if (!command.accepts(request.count))
    throw new ReplyError('ERR Invalid number of arguments specified for command');
  const keys = keyUsesOf(command, request).map(([index, use]) =>
    withFlags ? [request.text(index), keyFlagsOf(use)] : request.text(index),
  );
  if (command.row.flags.includes('no_mandatory_keys')) return keys;
  const hasBadCount = command.lastKeyOf(request) < (command.row.keys?.countAt ?? 0);
  if (keys.length === 0 || hasBadCount) throw new ReplyError('ERR Invalid arguments specified for command');
  return keys;
}

export const commandDocs: CommandFamily = {
  group: 'server',
  rows: [
    {
      name: 'command',
      arity: -1,
      flags: [],
      categories: ['connection'],
      syntax: '',
      summary: 'Describes all commands.',
      run: info,
      subcommands: withHelp([
        {
          name: 'count',
          arity: 2,
          flags: [],
          syntax: '',
          summary: 'Returns the number of commands.',
          run: replying((_, { commands }) => commands.commands.length),
        },
        {
          name: 'info',
          arity: -2,
          flags: [],
          syntax: '[command-name...]',
          summary: "Returns commands' arities, flags and key positions.",
          run: info,
        },
        {
          name: 'docs',
          arity: -2,
          flags: [],
          syntax: '[command-name...]',
          summary: "Returns commands' summaries and arguments.",
          run: replying(docs),
        },
        {
          name: 'list',
          arity: -2,
          flags: [],
          syntax: '[FILTERBY (MODULE module-name | ACLCAT category | PATTERN pattern)]',
          summary: 'Returns the names of commands.',
          run: list,
        },
        {
          name: 'getkeys',
          arity: -4,
          flags: [],
          syntax: 'command argument...',
          summary: 'Returns the keys of a whole command.',
          run: replying((call, host) => keysOf(call, host, { withFlags: false })),
        },
        {
          name: 'getkeysandflags',
          arity: -4,
          flags: [],
          syntax: 'command argument...',
          summary: 'Returns the keys of a command, and whether each is read or written.',
          run: replying((call, host) => keysOf(call, host, { withFlags: true })),
        },
      ]),
    },
  ],
};
