/* The functions of the `redis` table. */
import { createHash } from 'node:crypto';
import type { Logger } from 'pino';
import { type Protocol, ReplyError } from '../../base/index.js';
import { REDIS_VERSION } from '../introspection/redis-version.js';
import { pushError } from './from-resp.js';
import { type HostFunction, type Thread, Type } from './lua/c-api.js';
import type { Library, Lua } from './lua/lua.js';
import type { Scheduler } from './lua/scheduler.js';

/** The server's log level for each of `redis.LOG_DEBUG`, `LOG_VERBOSE`, `LOG_NOTICE` and `LOG_WARNING`. */
const LOG_LEVELS = ['debug', 'debug', 'info', 'warn'] as const;
const MAX_LOGGED_BYTES = 1024;
const REPL_ALL = 3;

/** What the `redis` table needs of the script that is running. */
export interface RunningScript {
  /** Whether the script has been started again, and is repeating what it has already done. */
  readonly isReplaying: boolean;
  /** The body of `redis.call`, or with `raisesErrors` false, of `redis.pcall`. */
  callCommand(L: Thread, raisesErrors: boolean): number;
  /** Whether the caller may run the command in the arguments. Throws a `ReplyError` if they are not a command. */
  isAllowed(L: Thread): boolean;
  setProtocol(protocol: Protocol): void;
}

export interface ApiOwner {
  readonly lua: Lua;
  readonly scheduler: Scheduler;
  readonly log: Logger;
  /** Null while a library is being loaded. */
  readonly running: RunningScript | null;
}

export function sha1Of(text: string): string {
  return createHash('sha1').update(text, 'latin1').digest('hex');
}

/** Raises `{err = message}`, which is how the `redis` table reports errors. */
export function raiseError(lua: Lua, L: Thread, message: string): never {
  pushError(lua, L, message);
  return lua.c.lua_error(L);
}

/** The part of the table that a library also has while it is being loaded. */
export function basicApi(owner: ApiOwner): Library {
  const [major, minor, patch] = REDIS_VERSION.split('.').map(Number);
  return {
    log: (L) => log(owner, L),
    ...{ LOG_DEBUG: 0, LOG_VERBOSE: 1, LOG_NOTICE: 2, LOG_WARNING: 3 },
    REDIS_VERSION,
    REDIS_VERSION_NUM: (major << 16) | (minor << 8) | patch,
  };
}

export function scriptApi(owner: ApiOwner): Library {
  const { lua, scheduler } = owner;
  const { c } = lua;
  const running = (L: Thread): RunningScript =>
    owner.running ?? raiseError(lua, L, 'ERR redis.call/pcall can only be called inside a script invocation');
  return {
    ...basicApi(owner),
    call: scheduler.pausing((L) => running(L).callCommand(L, true)),
    pcall: scheduler.pausing((L) => running(L).callCommand(L, false)),
    error_reply: replyMaker(lua, 'err', withErrorCode),
    status_reply: replyMaker(lua, 'ok', (text) => text),
    sha1hex: (L): number => {
      if (c.lua_gettop(L) !== 1) raiseError(lua, L, 'ERR wrong number of arguments');
      lua.pushText(L, sha1Of(lua.text(L, 1) ?? ''));
      return 1;
    },
    setresp: (L): number => {
      if (c.lua_gettop(L) !== 1) raiseError(lua, L, 'ERR redis.setresp() requires one argument.');
      const protocol = Math.trunc(c.lua_tonumber(L, 1));
      if (protocol !== 2 && protocol !== 3) raiseError(lua, L, 'ERR RESP version must be 2 or 3.');
      running(L).setProtocol(protocol);
      return 0;
    },
    acl_check_cmd: (L): number => {
      try {
        c.lua_pushboolean(L, Number(running(L).isAllowed(L)));
      } catch (error) {
        if (error instanceof ReplyError) raiseError(lua, L, error.message);
        throw error;
      }
      return 1;
    },
    // Every write is journalled, so the choice is only checked.
    set_repl: (L): number => {
      if (c.lua_gettop(L) !== 1) raiseError(lua, L, 'ERR redis.set_repl() requires two arguments.');
      if ((c.lua_tonumber(L, 1) & ~REPL_ALL) !== 0)
        raiseError(
          lua,
          L,
          'ERR Invalid replication flags. Use REPL_AOF, REPL_REPLICA, REPL_ALL or REPL_NONE.',
        );
      return 0;
    },
    ...{ REPL_NONE: 0, REPL_AOF: 1, REPL_SLAVE: 2, REPL_REPLICA: 2, REPL_ALL },
  };
}

/** What only scripts for `EVAL` have. Each answers as Redis does while its debugger is off. */
export function evalApi({ c }: Lua): Library {
  const returning =
    (value: boolean): HostFunction =>
    (L) => {
      c.lua_pushboolean(L, Number(value));
      return 1;
    };
  return { replicate_commands: returning(true), breakpoint: returning(false), debug: () => 0 };
}

function replyMaker(lua: Lua, field: string, convert: (text: string) => string): HostFunction {
  return (L) => {
    if (lua.c.lua_gettop(L) !== 1 || lua.c.lua_type(L, 1) !== Type.String)
      pushError(lua, L, 'ERR wrong number or type of arguments');
    else lua.pushLibrary(L, { [field]: convert(lua.bytes(L, 1).latin1()) });
    return 1;
  };
}

/** The first word of an error is its code. A message of one word gets the code `ERR`. */
function withErrorCode(text: string): string {
  const message = text.replace(/^-/, '');
  const space = message.indexOf(' ');
  let [start, end] = [space + 1, message.length];
  while (start < end && '\r\n'.includes(message[start])) start++;
  while (start < end && '\r\n'.includes(message[end - 1])) end--;
  return `${space === -1 ? 'ERR' : message.slice(0, space)} ${message.slice(start, end)}`;
}

function log({ lua, log: logger, running }: ApiOwner, L: Thread): number {
  const count = lua.c.lua_gettop(L);
  if (count < 2) raiseError(lua, L, 'ERR redis.log() requires two arguments or more.');
  if (!lua.c.lua_isnumber(L, 1)) raiseError(lua, L, 'ERR First argument must be a number (log level).');
  const level = Math.trunc(lua.c.lua_tonumber(L, 1));
  if (!(level in LOG_LEVELS)) raiseError(lua, L, 'ERR Invalid debug level.');
  if (running?.isReplaying || !logger.isLevelEnabled(LOG_LEVELS[level])) return 0;
  let text = '';
  for (let argument = 2; argument <= count && text.length <= MAX_LOGGED_BYTES; argument++)
    if (lua.c.lua_isstring(L, argument)) text += ` ${lua.text(L, argument) ?? ''}`;
  const message = Buffer.from(text.slice(1, MAX_LOGGED_BYTES + 1), 'latin1').toString();
  logger[LOG_LEVELS[level]]({ text: message }, 'A script logged a message');
  return 0;
}
