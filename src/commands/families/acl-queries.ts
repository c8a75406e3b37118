import { ReplyError } from '../../base/index.js';
import { CATEGORIES, findCategory } from '../access/categories.js';
import { denialOf } from '../access/permission.js';
import type { Call } from '../call.js';
import { type CommandRow, replying } from '../command.js';
import { echoedArgument, wrongArity, wrongSubcommandArity } from '../errors.js';
import { userNameArgument } from '../helpers/arguments.js';
import type { Host } from '../host.js';

const DEFAULT_PASSWORD_BITS = 256;
const MAX_PASSWORD_BITS = 4096;
const DEFAULT_LOG_ENTRIES = 10;

/** Whether the subcommand was given its one optional argument. Throws if there are more. */
function hasOption({ request }: Call): boolean {
  if (request.count <= 3) return request.count === 3;
  throw wrongSubcommandArity(request);
}

function categories(call: Call, host: Pick<Host, 'commands'>): void {
  if (!hasOption(call)) {
    call.reply.value([...CATEGORIES]);
    return;
  }
  const name = echoedArgument(call.request, 2);
  const category = findCategory(name);
  if (category === undefined) throw new ReplyError(`ERR Unknown category '${name}'`);
  const commands = host.commands.withSubcommands().filter(({ categories }) => categories.includes(category));
  call.reply.value(commands.map(({ fullName }) => fullName));
}

function generatePassword(call: Call): void {
  const bits = hasOption(call) ? call.integer(2) : DEFAULT_PASSWORD_BITS;
  if (bits <= 0 || bits > MAX_PASSWORD_BITS) {
    throw new ReplyError(
      `ERR ACL GENPASS argument must be the number of bits for the output password, a positive number up to ${MAX_PASSWORD_BITS}`,
    );
  }
  const hex = call.random.bytes(Math.ceil(bits / 8)).toString('hex');
  call.reply.text(hex.slice(0, Math.ceil(bits / 4)));
}

function dryRun(call: Call, { users, commands, role }: Pick<Host, 'users' | 'commands' | 'role'>): void {
  const { request: outer, keyspace, reply } = call;
  const user = users.named(userNameArgument(call, 2));
  if (user === undefined) throw new ReplyError(`ERR User '${echoedArgument(outer, 2)}' not found`);
  const request = outer.from(3);
  const command = commands.resolve(request) ?? role.unlisted.find(request);
  if (command === null) throw new ReplyError(`ERR Command '${echoedArgument(request, 0)}' not found`);
  if (!command.accepts(request.count)) throw wrongArity(command.fullName);
  const denial = denialOf(user, { command, request, isProxied: !call.ownsKeys }, keyspace.tables);
  if (denial === null) {
    reply.ok();
    return;
  }
  const { reason, object, explanation = '' } = denial;
  reply.text(
    `This user has no permissions to ${reason === 'command' ? 'run' : 'access'} the '${object}' ${reason}${explanation}`,
  );
}

function log(call: Call, { users }: Pick<Host, 'users'>): void {
  const { request, reply } = call;
  const { user } = call.session;
  const { entries } = users.denials;
  if (hasOption(call) && request.is(2, 'reset')) {
    entries.length = 0;
    reply.ok();
    return;
  }
  const shown = entries
    .filter(
      ({ reason, object, username }) => reason !== 'key' || username === user.name || user.mayRead(object),
    )
    .slice(0, hasOption(call) ? Math.max(call.integer(2), 0) : DEFAULT_LOG_ENTRIES);
  reply.array(shown.length);
  for (const { id, createdAt, at, client, ...fields } of shown) {
    const rest = {
      'client-info': client,
      'entry-id': id,
      'timestamp-created': createdAt,
      'timestamp-last-updated': at,
    };
    reply.map(Object.keys(fields).length + 1 + Object.keys(rest).length);
    for (const part of [...Object.entries(fields).flat(), 'age-seconds']) reply.value(part);
    reply.double((call.clock.epochMs() - at) / 1000);
    for (const part of Object.entries(rest).flat()) reply.value(part);
  }
}

/** The subcommands of `ACL` that change no user. */
export const ACL_QUERIES: readonly CommandRow[] = [
  {
    name: 'whoami',
    arity: 2,
    flags: ['noscript'],
    syntax: '',
    summary: "Returns the name of the connection's user.",
    run: replying(({ session }) => session.user.name),
  },
  {
    name: 'cat',
    arity: -2,
    flags: ['noscript'],
    syntax: '[category]',
    summary: 'Returns the categories, or the commands of one.',
    run: categories,
  },
  {
    name: 'genpass',
    arity: -2,
    flags: ['noscript'],
    syntax: '[bits]',
    summary: 'Returns a random password in hex, of 256 bits by default.',
    run: generatePassword,
  },
  {
    name: 'dryrun',
    arity: -4,
    flags: ['admin', 'noscript'],
    syntax: 'username command [argument...]',
    summary: 'Says whether a user may run a command, and does not run it.',
    run: dryRun,
    route: {
      before: async ({ request }, _, { role }) => role.unlisted.lookUp(request.from(3)),
    },
  },
  {
    name: 'log',
    arity: -2,
    flags: ['admin', 'noscript'],
    syntax: '[count | RESET]',
    summary: 'Returns the latest denials and failed sign-ins, or forgets them.',
    run: log,
  },
];
