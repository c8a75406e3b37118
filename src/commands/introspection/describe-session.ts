import type { Session } from '../session/session.js';
import { redirectId } from '../tracking/tracker.js';

/** The letters of the `flags` field, which mean what they do in Redis. */
export function flagsOf(session: Session): string {
  const { tracking } = session;
  const flags = [
    session.isMonitor && 'O',
    session.isSubscribed && 'P',
    session.transaction !== null && 'x',
    session.connection.isBlocked && 'b',
    tracking !== null && 't',
    tracking?.isRedirectBroken && 'R',
    tracking?.mode === 'bcast' && 'B',
    session.isWatchBroken && 'd',
    session.connection.isUnixSocket && 'U',
    !session.isEvictable && 'e',
  ];
  return flags.filter(Boolean).join('') || 'N';
}

/** The letters of the `capa` field, which mean what they do in Valkey. */
export function capabilitiesOf(session: Session): string {
  return session.followsRedirects ? 'r' : '';
}

/** One line of `CLIENT LIST`. `now` is by the monotonic clock. */
export function describeSession(session: Session, now: number): string {
  const { connection, transaction } = session;
  const fields = {
    id: session.id,
    addr: connection.address,
    laddr: connection.localAddress,
    name: session.name,
    age: Math.floor((now - session.createdAt) / 1000),
    idle: Math.floor((now - session.lastActiveAt) / 1000),
    flags: flagsOf(session),
    capa: capabilitiesOf(session),
    db: session.database,
    sub: session.subscriptions?.channel.size ?? 0,
    psub: session.subscriptions?.pattern.size ?? 0,
    ssub: session.subscriptions?.shard.size ?? 0,
    multi: transaction?.commands.length ?? -1,
    watch: session.watches.length,
    qbuf: connection.bufferedInputBytes,
    // redis-py fails without these four fields. They are 0 because requests are parsed in place and replies have one
    // buffer.
    'qbuf-free': 0,
    'argv-mem': 0,
    obl: 0,
    oll: 0,
    'multi-mem': transaction?.bytes ?? 0,
    omem: connection.bufferedOutputBytes,
    'tot-mem': connection.bufferedInputBytes + (transaction?.bytes ?? 0) + connection.bufferedOutputBytes,
    cmd: session.lastCommand,
    user: session.user.name,
    redir: redirectId(session.tracking),
    resp: session.reply.protocol,
    'lib-name': session.libraryName,
    'lib-ver': session.libraryVersion,
  };
  const pairs = Object.entries(fields).map(([name, value]) => `${name}=${value}`);
  return `${pairs.join(' ')}\n`;
}
