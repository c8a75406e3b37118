/*
 * Commands that only the backends know, such as a module's. The positions of their keys come from ioredis's
 * command table, or else from a backend; see learned.ts.
 */
import { getKeyIndexes, hasFlag, list } from '@ioredis/commands';
import { ReplyError, type Request } from '../../base/index.js';
import type { Pool } from '../../proxy/index.js';
import type { Runnable } from '../call.js';
import { Command, CommandTable } from '../command-table.js';
import type { CommandRow } from '../command.js';
import { echoedArgument } from '../errors.js';
import { absentFamilyOf } from '../out-of-scope.js';
import type { UnlistedCommands } from '../role.js';
import type { CommandFlag } from '../row.js';
import { checkedKeyIndexes } from './key-specs.js';
import { LearnedCommands } from './learned.js';
import { accessOf } from './unlisted-access.js';

/** Longer than any keyword or count that determines where a command's keys are. */
const MAX_KEYWORD_LENGTH = 24;
/** Sample arguments for ioredis's table, enough to show whether a command can have keys at all. */
const SAMPLE = ['1', '1', '1', 'key'];

/** Finds the unlisted commands: those missing from Warmfront's command table, which a proxy can still forward. */
export class BackendCommands implements UnlistedCommands<Runnable> {
  private fromIoredis: CommandTable<Runnable> | undefined;
  private readonly learned: LearnedCommands;

  /** `listed` is the table of Warmfront's own commands. */
  constructor(
    private readonly listed: CommandTable,
    { topology, context }: Pool,
  ) {
    this.learned = new LearnedCommands(topology, context.clock);
  }

  /** Returns null for Warmfront's own commands, so that an unknown subcommand of one gets Warmfront's own error. */
  find(request: Request): Runnable | null {
    if (this.listed.find(request, 0) !== null) return null;
    const found = (this.fromIoredis ??= unlistedCommands()).find(request, 0) ?? this.learned.find(request);
    return found instanceof Command ? found : null;
  }

  lookUp(request: Request): Promise<void> | null {
    const isKnown = this.listed.find(request, 0) !== null || absentFamilyOf(request) !== undefined;
    return isKnown || this.find(request) !== null ? null : this.learned.lookUp(request);
  }

  errorFor(request: Request, isAuthenticated: boolean): ReplyError | null {
    const name = echoedArgument(request, 0);
    const found = this.learned.find(request);
    if (typeof found === 'string')
      return new ReplyError(`ERR unknown command '${name}' for a proxy: ${found}`);
    const fault = isAuthenticated ? this.learned.faultOf(request) : null;
    return fault === null
      ? null
      : new ReplyError(`UNAVAILABLE no backend can say whether it knows '${name}': ${fault}`);
  }
}

/** Builds a table of the commands that ioredis knows and that have a key to route by. */
function unlistedCommands(): CommandTable<Runnable> {
  const names = list.filter(
    (name) =>
      getKeyIndexes(name, SAMPLE).length > 0 && !['pubsub', 'admin'].some((flag) => hasFlag(name, flag)),
  );
  const commandOf = (name: string, flags: CommandFlag[], route: CommandRow['route']): Runnable =>
    new Command({ name, arity: -2, flags, syntax: '', summary: '', route, ...accessOf(name) }, 'generic');
  const forwarded = names.map((name) => {
    const flags: CommandFlag[] = [hasFlag(name, 'readonly') ? 'readonly' : 'write'];
    if (hasFlag(name, 'fast')) flags.push('fast');
    return commandOf(name, flags, { findKeys: (request) => findKeys(name, request) });
  });
  return new CommandTable(forwarded);
}

function findKeys(name: string, request: Request): number[] {
  const words = Array.from({ length: request.count - 1 }, (_, index) => {
    const word = request.text(index + 1, MAX_KEYWORD_LENGTH);
    // Numbers are capped, because ioredis's table loops as many times as a count of keys says.
    return Number(word) > request.count ? String(request.count) : word;
  });
  if (hasFlag(name, 'blocking'))
    throw new ReplyError(`ERR '${name}' may block, which would hold up every client of its backend`);

  // `words` leaves out the command's name, so its positions are one lower than the request's.
  const indexes = getKeyIndexes(name, words).map((index) => index + 1);
  return checkedKeyIndexes(name, request, indexes);
}
