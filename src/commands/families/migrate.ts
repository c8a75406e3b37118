import { parseInt64, ReplyError, type Request } from '../../base/index.js';
import type { Words } from '../../proxy/index.js';
import { NOT_RESIDENT } from '../../storage/index.js';
import type { Call } from '../call.js';
import type { CommandFamily } from '../command.js';
import { requireWholeValue } from '../dump/encode.js';
import { Migration, type MigrationOptions } from '../dump/migration.js';
import { syntaxError } from '../errors.js';
import type { Host } from '../host.js';
import type { KeyRange } from '../row.js';

const KEY_AT = 3;
const FIRST_OPTION = 6;
const DEFAULT_TIMEOUT_MS = 1000;
const MAX_CREDENTIAL_BYTES = 16 * 1024;

/** The position of each option's keyword, up to `KEYS`. A password may look like a keyword, so they are walked in order. */
function optionIndexesOf(request: Request): number[] {
  const indexes: number[] = [];
  for (let index = FIRST_OPTION; index < request.count; index += 1 + valueCountOf(request, index)) {
    indexes.push(index);
    if (request.is(index, 'keys')) break;
  }
  return indexes;
}

function valueCountOf(request: Request, index: number): number {
  return request.is(index, 'auth') ? 1 : request.is(index, 'auth2') ? 2 : 0;
}

function findKeys(request: Request): KeyRange | null {
  const lastOption = optionIndexesOf(request).at(-1);
  if (lastOption === undefined || !request.is(lastOption, 'keys')) return { first: KEY_AT, last: KEY_AT };
  return request.length(KEY_AT) === 0 ? { first: lastOption + 1, last: request.count - 1 } : null;
}

function optionsOf(call: Call): MigrationOptions {
  const { request } = call;
  let [keepsKeys, replaces] = [false, false];
  let signIn: Words[] = [];
  for (const index of optionIndexesOf(request)) {
    const valueCount = valueCountOf(request, index);
    if (request.is(index, 'copy')) keepsKeys = true;
    else if (request.is(index, 'replace')) replaces = true;
    else if (valueCount > 0 && index + valueCount < request.count)
      signIn = [
        ['AUTH', ...Array.from({ length: valueCount }, (_, rank) => credentialAt(request, index + 1 + rank))],
      ];
    else if (!request.is(index, 'keys')) throw syntaxError();
    else if (request.length(KEY_AT) > 0)
      throw new ReplyError(
        'ERR When using MIGRATE KEYS option, the key argument must be set to the empty string',
      );
  }
  const [timeoutMs, database] = [call.integer(5), call.int64(4)];
  return {
    host: request.text(1, MAX_CREDENTIAL_BYTES),
    port: Number(parseInt64(call.argument(2))),
    signIn,
    database: String(database),
    timeoutMs: timeoutMs > 0 ? timeoutMs : DEFAULT_TIMEOUT_MS,
    keepsKeys,
    replaces,
  };
}

/** Credentials are kept with an idle connection, so their size is limited. */
function credentialAt(request: Request, index: number): string {
  if (request.length(index) <= MAX_CREDENTIAL_BYTES) return request.text(index);
  throw new ReplyError('ERR the user name and the password for MIGRATE can each have at most 16 KB');
}

function migrate(call: Call, { migrationLinks }: Pick<Host, 'migrationLinks'>): void {
  const { command, request, reply } = call;
  const options = optionsOf(call);
  const areResident = command.keyIndexes(request).map((index) => requireWholeValue(call, call.key(index)));
  if (areResident.includes(false)) throw NOT_RESIDENT;
  // A dry run only finds out what to fetch from disk.
  if (call.keyspace.isInDryRun) return;

  const migration = Migration.of(call, options);
  if (migration.startRound(call, migrationLinks)) throw NOT_RESIDENT;
  migration.finish(call);
  // An error is replied and not thrown, because some keys may have been deleted.
  if (migration.error !== null) reply.error(call.errors.report(migration.error, command.fullName));
  else reply.simple(migration.rounds === 0 ? 'NOKEY' : 'OK');
}

function refuseInProxy(): never {
  throw new ReplyError('ERR a proxy does not offer MIGRATE; use DUMP and RESTORE, or change its backends');
}

/** A shadow must not send the keys to the target as well. It only loses them, as this server did. */
function mirroredWords(request: Request): Words | null {
  const keys = findKeys(request);
  if (keys === null || optionIndexesOf(request).some((index) => request.is(index, 'copy'))) return null;
  return ['DEL', ...request.arguments().slice(keys.first, keys.last + 1)];
}

export const migrations: CommandFamily = {
  group: 'generic',
  rows: [
    {
      name: 'migrate',
      arity: -6,
      flags: ['write'],
      keys: {
        first: KEY_AT,
        last: KEY_AT,
        step: 1,
        keyword: { find: findKeys, word: 'KEYS', searchFrom: -2, share: 0 },
      },
      keyUse: 'RW access delete',
      categories: ['keyspace', 'dangerous'],
      usesParts: true,
      waitsInTransaction: true,
      isSecret: (words, index) =>
        index > FIRST_OPTION && (/^auth2?$/i.test(words[index - 1]) || /^auth2$/i.test(words[index - 2])),
      syntax:
        'host port key destination-db timeout [COPY] [REPLACE] [AUTH password | AUTH2 username password] [KEYS key...]',
      summary:
        'Moves keys to another server. With `KEYS`, `key` is empty. Outside a transaction or a script, other clients are served meanwhile.',
      run: migrate,
      // `translate` is for a queued command, which is sent on without `run`.
      route: { run: refuseInProxy, translate: refuseInProxy },
      mirroring: { words: mirroredWords },
    },
  ],
};
