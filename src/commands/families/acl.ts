import { causeOf, ReplyError, SettingError, toByteText } from '../../base/index.js';
import { RuleError } from '../access/rule-error.js';
import type { User } from '../access/user.js';
import type { Call } from '../call.js';
import { type CommandFamily, replying } from '../command.js';
import { MAX_ECHOED_BYTES } from '../errors.js';
import { replyAfter } from '../execution/execution.js';
import { userNameArgument } from '../helpers/arguments.js';
import { container } from '../helpers/subcommand-help.js';
import type { Host } from '../host.js';
import { ACL_QUERIES } from './acl-queries.js';

const MAX_RULES = 4096;
const MAX_RULE_BYTES = 64 * 1024;

type AclHost = Pick<Host, 'users' | 'sessions'>;

function userAt(call: Call, index: number, host: AclHost): User | undefined {
  return host.users.named(userNameArgument(call, index));
}

function setUser(call: Call, host: AclHost): void {
  const { request, reply } = call;
  const rules = request.count - 3 > MAX_RULES ? null : request.arguments().slice(3);
  if (rules === null || rules.some(({ length }) => length > MAX_RULE_BYTES))
    throw new ReplyError(`ERR ACL SETUSER takes at most ${MAX_RULES} rules, of ${MAX_RULE_BYTES} bytes each`);
  const texts = rules.map((rule) => rule.latin1());
  try {
    host.users.set(userNameArgument(call, 2), texts);
  } catch (error) {
    if (!(error instanceof RuleError)) throw error;
    const rule = error.rule?.text.slice(0, MAX_ECHOED_BYTES);
    throw new ReplyError(
      `ERR ${rule === undefined ? '' : `Error in ACL SETUSER modifier '${rule}': `}${error.message}`,
    );
  }
  closeRevoked(call, host);
  reply.ok();
}

function getUser(call: Call, host: AclHost): void {
  const user = userAt(call, 2, host);
  if (user === undefined) {
    call.reply.nil();
    return;
  }
  const [root, ...selectors] = user.profile.selectors.map((selector) => selector.describe());
  call.reply.value({
    flags: new Set(user.flags),
    passwords: [...user.profile.passwordHashes],
    ...root,
    selectors,
  });
}

/** Closes the connections of users that are gone, and subscribers that may no longer listen. */
function closeRevoked({ session: self }: Call, host: AclHost): void {
  for (const session of host.sessions) {
    const { user, subscriptions } = session;
    const exists = host.users.named(user.name) === user;
    if (!exists || subscriptions?.all.some((topic) => !user.mayListenTo(topic))) session.close(self);
  }
}

function deleteUsers(call: Call, host: AclHost): void {
  const { users } = host;
  const named = Array.from({ length: call.request.count - 2 }, (_, rank) => userAt(call, rank + 2, host));
  const doomed = new Set(named.filter((user) => user !== undefined));
  if (doomed.has(users.default)) throw new ReplyError("ERR The 'default' user cannot be removed");
  for (const user of doomed) users.remove(user);
  closeRevoked(call, host);
  call.reply.integer(doomed.size);
}

function checkHasFile({ settings }: Call): void {
  if (settings.aclfile !== '') return;
  throw new ReplyError(
    'ERR This Redis instance is not configured to use an ACL file. Set aclfile, and start it again.',
  );
}

function load(call: Call, host: AclHost): void {
  checkHasFile(call);
  try {
    host.users.load();
  } catch (error) {
    if (!(error instanceof SettingError)) throw error;
    throw new ReplyError(`ERR ${toByteText(error.message)}. The users stay as they were`);
  }
  closeRevoked(call, host);
  call.reply.ok();
}

function save(call: Call, host: AclHost): void {
  checkHasFile(call);
  replyAfter(
    call,
    host.users.save(),
    (error) => `ERR the users cannot be saved: ${toByteText(causeOf(error))}`,
  );
}

export const acl: CommandFamily = {
  group: 'server',
  rows: [
    container('acl', 'Defines users, and what they may do.', [
      {
        name: 'setuser',
        arity: -3,
        flags: ['admin', 'noscript'],
        isSecret: (_, index) => index >= 2,
        syntax: 'username [rule...]',
        summary: 'Creates or changes a user, by all of the rules or none.',
        run: setUser,
      },
      {
        name: 'getuser',
        arity: 3,
        flags: ['admin', 'noscript'],
        syntax: 'username',
        summary: "Returns a user's flags, password hashes and permissions.",
        run: getUser,
      },
      {
        name: 'deluser',
        arity: -3,
        flags: ['admin', 'noscript'],
        syntax: 'username...',
        summary: 'Removes users, and closes their connections.',
        run: deleteUsers,
      },
      {
        name: 'users',
        arity: 2,
        flags: ['admin', 'noscript'],
        syntax: '',
        summary: 'Returns the names of the users.',
        run: replying((_, { users }) => users.all().map(({ name }) => name)),
      },
      {
        name: 'list',
        arity: 2,
        flags: ['admin', 'noscript'],
        syntax: '',
        summary: 'Returns each user as a line of rules.',
        run: replying((_, { users }) => users.lines()),
      },
      {
        name: 'load',
        arity: 2,
        flags: ['admin', 'noscript'],
        syntax: '',
        summary: 'Replaces the users by those in `aclfile`, unless it has a fault.',
        run: load,
      },
      {
        name: 'save',
        arity: 2,
        flags: ['admin', 'no_multi', 'noscript'],
        syntax: '',
        summary: 'Writes the users to `aclfile`.',
        run: save,
      },
      ...ACL_QUERIES,
    ]),
  ],
};
