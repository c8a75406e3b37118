/*
 * Commands that neither this server nor ioredis's table knows, such as those of a module or of a later release. The
 * first request for such a command waits while the backends are asked for its description, from which a `Command` is
 * then built.
 */
import { causeOf, type Clock, type Reply, ReplyError, type Request } from '../../base/index.js';
import type { Backend, Topology } from '../../proxy/index.js';
import { findCategory } from '../access/categories.js';
import type { Runnable } from '../call.js';
import { Command } from '../command-table.js';
import type { CommandRow } from '../command.js';
import type { CommandFlag } from '../row.js';
import {
  checkedKeyIndexes,
  findKeysBy,
  type KeySpec,
  parseKeySpec,
  plainKeySpec,
  widestUse,
} from './key-specs.js';
import { USES_CURSOR } from './route.js';

const MAX_NAME_LENGTH = 64;
const NAME = /^[\w.-]+$/;
/** A backend may be upgraded or load a module, so a name that none knew is asked about again after this long. */
const ASK_AGAIN_AFTER_MS = 1000;
const MAX_UNKNOWN_NAMES = 1024;
/** Search commands declare the index's name as their key, although an index covers the keys of every backend. */
const SEARCH_PREFIX = 'ft.';
/** This Kvrocks command moves a key to another namespace, where the pool cannot find it. */
const LEAVES_THE_POOL = 'movex';

/** A command to forward, or the reason why the command cannot be forwarded. */
type Entry = Runnable | string;

export class LearnedCommands {
  /** Keyed by full name. A container command's own entry is used when the subcommand is missing or unknown. */
  private readonly entries = new Map<string, Entry>();
  /** The names that no backend described. If no backend could even be asked, `fault` says why. */
  private readonly unknown = new Map<string, { at: number; fault: string | null }>();
  /** The questions in flight, by command name, so that concurrent requests share one. */
  private readonly lookups = new Map<string, Promise<void>>();

  constructor(
    private readonly topology: Topology,
    private readonly clock: Clock,
  ) {}

  find(request: Request): Entry | undefined {
    const name = wordOf(request, 0);
    const subcommand = request.count > 1 ? this.entries.get(`${name}|${wordOf(request, 1)}`) : undefined;
    return subcommand ?? this.entries.get(name);
  }

  /** Asks the backends about the request's command. Returns null if the name is invalid, known or recently asked. */
  lookUp(request: Request): Promise<void> | null {
    const name = wordOf(request, 0);
    const isRecent =
      this.clock.monotonicMs() - (this.unknown.get(name)?.at ?? -Infinity) < ASK_AGAIN_AFTER_MS;
    if (name === '' || isRecent || this.entries.has(name)) return null;
    const lookup = this.lookups.get(name) ?? this.askBackends(name).finally(() => this.lookups.delete(name));
    this.lookups.set(name, lookup);
    return lookup;
  }

  /** Why no backend could be asked about the request's command, or null if one answered. */
  faultOf(request: Request): string | null {
    return this.unknown.get(wordOf(request, 0))?.fault ?? null;
  }

  /** Uses the first description that arrives, so a frozen backend does not delay a command that the others know. */
  private async askBackends(name: string): Promise<void> {
    try {
      const found = await Promise.any(this.topology.backends.map((backend) => describe(backend, name)));
      for (const [fullName, entry] of found) this.entries.set(fullName, entry);
      this.unknown.delete(name);
    } catch (error) {
      const failures: unknown[] = error instanceof AggregateError ? error.errors : [error];
      const isUnanswered = failures.length > 0 && failures.every(isTemporaryFault);
      const fault = isUnanswered ? causeOf(failures[0]).replace(/^UNAVAILABLE /, '') : null;
      if (this.unknown.size >= MAX_UNKNOWN_NAMES) this.unknown.clear();
      this.unknown.set(name, { at: this.clock.monotonicMs(), fault });
    }
  }
}

/** Whether an error is temporary, such as `BUSY` or a lost link. Lacking or forbidding `COMMAND` is permanent. */
function isTemporaryFault(error: unknown): boolean {
  return error instanceof ReplyError && !/^(?:ERR|NOPERM) /.test(error.message);
}

/** An argument in lower case, or '' if it cannot be a command's name. */
function wordOf(request: Request, index: number): string {
  const word = request.length(index) > MAX_NAME_LENGTH ? '' : request.text(index);
  return NAME.test(word) ? word.toLowerCase() : '';
}

/**
 * Asks one backend for `COMMAND INFO`. Returns entries for the command and its subcommands. The reply's items are:
 *
 * 0 name, 1 arity, 2 flags, 3 first key, 4 last key, 5 key step, 6 ACL categories, 7 tips, 8 key specs, 9 subcommands.
 */
async function describe(backend: Backend, name: string): Promise<[string, Entry][]> {
  const description = (await backend.call('COMMAND', 'INFO', name)).items().at(0);
  if (!description?.isCollection) throw new Error('The backend does not know the command');
  const subcommands = description.items().at(9)?.items() ?? [];
  return [
    [name, entryOf(name, description)],
    ...subcommands.map((each): [string, Entry] => {
      const fullName = each.items()[0].text().toLowerCase();
      return [fullName, entryOf(fullName, each)];
    }),
  ];
}

function entryOf(name: string, description: Reply): Entry {
  const items = description.items();
  const textsAt = (index: number): string[] => (items.at(index)?.items() ?? []).map((item) => item.text());
  const [flags, tips] = [textsAt(2), textsAt(7)];
  const categories = textsAt(6).flatMap((category) => findCategory(category.slice(1)) ?? []);
  const has = (trait: string): boolean => [...flags, ...categories].includes(trait);
  const isWrite = !flags.includes('readonly');

  if (has('blocking')) return 'it may block, which would hold up every client of its backend';
  if (['admin', 'pubsub', 'connection', 'transaction'].some(has))
    return 'it acts on a server or a connection, and a proxy shares those among its clients';
  if (name.startsWith(SEARCH_PREFIX) || tips.some((tip) => /^request_policy:(all_|special)/.test(tip)))
    return 'it covers every backend, and a proxy cannot join their replies';
  if (name === LEAVES_THE_POOL) return 'it would put a key where the pool cannot find it';
  const specs = keySpecsOf(items, flags, isWrite);
  if (specs === null) return 'its backend does not say where all of its keys are';
  if (specs.length === 0) return 'it names no key, by which a proxy would choose its backend';

  const rowFlags: CommandFlag[] = [isWrite ? 'write' : 'readonly'];
  for (const flag of ['denyoom', 'fast', 'no_multi'] as const) if (flags.includes(flag)) rowFlags.push(flag);
  const findKeys = (request: Request): number[] =>
    checkedKeyIndexes(name, request, findKeysBy(specs, request));
  const row: CommandRow = {
    name,
    arity: items[1].number(),
    flags: rowFlags,
    categories,
    keyUse: specs[0].isFirstArgument ? [widestUse([specs[0]]), widestUse(specs.slice(1))] : widestUse(specs),
    runsScript: categories.includes('scripting'),
    // `COMMAND INFO` does not say whether a write is conditional, so this goes by Redis's naming, as in `SETNX`.
    dependsOnExistence: () => name.endsWith('nx'),
    syntax: '',
    summary: '',
    // Output that differs between servers may be a cursor.
    route: { findKeys, ...((tips.includes('nondeterministic_output') || has('random')) && USES_CURSOR) },
  };
  return new Command(row, 'server');
}

/** Where the command's keys are, or null if the description does not locate them all. */
function keySpecsOf(
  description: readonly Reply[],
  flags: readonly string[],
  isWrite: boolean,
): KeySpec[] | null {
  const specs = (description.at(8)?.items() ?? []).map(parseKeySpec);
  if (specs.length > 0) return specs.every((spec) => spec !== null) ? specs : null;
  if (flags.includes('movablekeys')) return null;
  const [first, last, step] = description.slice(3, 6).map((item) => item.number());
  return first > 0 ? [plainKeySpec(first, last, step, isWrite)] : [];
}
