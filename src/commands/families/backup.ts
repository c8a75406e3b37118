import { causeOf, ReplyError, Span, toByteText } from '../../base/index.js';
import { mayReadAnyKeyIn } from '../access/permission.js';
import type { Call } from '../call.js';
import type { CommandFamily } from '../command.js';
import { replyAfter } from '../execution/execution.js';
import { container } from '../helpers/subcommand-help.js';
import type { Host } from '../host.js';

function failureText(error: unknown): string {
  return `ERR the backup failed: ${toByteText(causeOf(error))}`;
}

function checkMayReadAll({ session: { user }, command, request, keyspace }: Call): void {
  if (!mayReadAnyKeyIn(user, { command, request }, keyspace.tables))
    throw new ReplyError('NOPERM a backup holds every key, and this user may not read them all');
}

function begin(call: Call, { backups }: Pick<Host, 'backups'>): void {
  const { session, reply } = call;
  checkMayReadAll(call);
  replyAfter(call, backups.begin(session.id), failureText, ({ takenAt }) => {
    reply.integer(takenAt);
  });
}

function refuseInProxy(call: Call): never {
  checkMayReadAll(call);
  throw new ReplyError(
    'ERR this server is a proxy, and holds only copies. Back up each of its backends, and keep a copy of ' +
      'its settings and of any ring.json in its data folder',
  );
}

function read(call: Call, { backups }: Pick<Host, 'backups'>): void {
  const { session, reply } = call;
  checkMayReadAll(call);
  replyAfter(call, backups.read(session.id), failureText, (piece) => {
    if (piece === null) reply.nil();
    else reply.bulk(Span.of(piece));
  });
}

function abort({ session, reply }: Call, { backups }: Pick<Host, 'backups'>): void {
  backups.abandon(session.id, 'its client aborted it');
  reply.ok();
}

export const backup: CommandFamily = {
  group: 'server',
  rows: [
    container('backup', 'The steps of `warmfront backup`.', [
      {
        name: 'begin',
        usesData: true,
        arity: 2,
        flags: ['admin', 'no_multi', 'noscript'],
        syntax: '',
        summary:
          'Fixes the data as it is now, for this connection to read. Returns that time in milliseconds.',
        run: begin,
        route: { run: refuseInProxy },
      },
      {
        name: 'read',
        arity: 2,
        flags: ['admin', 'no_multi', 'noscript'],
        syntax: '',
        summary:
          'Returns the next piece of the backup file, or after the last one nil, which ends the backup.',
        run: read,
      },
      {
        name: 'abort',
        arity: 2,
        flags: ['admin', 'no_multi', 'noscript'],
        syntax: '',
        summary: "Ends this connection's backup early, as closing it does.",
        run: abort,
      },
    ]),
  ],
};
