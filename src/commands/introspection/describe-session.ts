import type { Request } from '../../base/index.js';
import type { Session } from '../session/session.js';
import { redirectId } from '../tracking/tracker.js';

/** The letters of the `flags` field, which mean what they do in Redis. */
export function flagsOf(session: Session): string {
  const { tracking } = session;
  const flags = [
    session.isMonitor && 'O',
    session.type === 'replica' && 'S',
    session.type === 'primary' && 'M',
    session.isSubscribed && 'P',
    session.transaction !== null && 'x',
    session.connection.isBlocked && 'b',
    tracking !== null && 't',
    tracking?.isRedirectBroken && 'R',
    tracking?.mode === 'bcast' && 'B',
    session.isWatchBroken && 'd',
    session.connection.isUnixSocket && 'U',
    session.readsFromReplicas && 'r',
    !session.isEvictable && session.type === 'client' && 'e',
    !session.touchesKeys && 'T',
  ];
  return flags.filter(Boolean).join('') || 'N';
}

/** The letters of the `capa` field, which mean what they do in Valkey. */
export function capabilitiesOf(session: Session): string {
  return session.followsRedirects ? 'r' : '';
}

/** The size of a request as it was sent. Each argument ends with a line end. */
function bytesOf(request: Request): number {
  return request.end(request.count - 1) + 2 - request.base;
}

/**
 * One line of `CLIENT LIST`. `now` is by the monotonic clock. `running` is the session's request, if it is the one that
 * asks. As in Redis, that request counts as buffered input.
 */
export function describeSession(session: Session, now: number, running: Request | null = null): string {
  const { connection, transaction, reply } = session;
  const fields = {
    id: session.id,
    addr: connection.address,
    laddr: connection.localAddress,
    fd: connection.descriptor,
    name: session.name,
    age: Math.floor((now - session.createdAt) / 1000),
    idle: Math.floor((now - session.lastActiveAt) / 1000),
    flags: flagsOf(session),
    // Redis has no such field, so only a client that has sent Valkey's `CLIENT CAPA` shows it.
    ...(session.followsRedirects && { capa: capabilitiesOf(session) }),
    db: session.database,
    sub: session.subscriptions?.channel.size ?? 0,
    psub: session.subscriptions?.pattern.size ?? 0,
    ssub: session.subscriptions?.shard.size ?? 0,
    multi: transaction?.commands.length ?? -1,
    qbuf: Math.max(connection.bufferedInputBytes, running === null ? 0 : bytesOf(running)),
    // redis-py fails without these two fields. They are 0 because requests are parsed in place.
    'qbuf-free': 0,
    'argv-mem': 0,
    'multi-mem': transaction?.bytes ?? 0,
    // The reply buffer is given up whenever it has been sent, so its peak is its length.
    rbs: reply.region.bytes.length,
    rbp: reply.length,
    // `omem` counts all the replies that wait.
    obl: 0,
    oll: 0,
    omem: connection.bufferedOutputBytes,
    'tot-mem': connection.bufferedInputBytes + (transaction?.bytes ?? 0) + connection.bufferedOutputBytes,
    events: connection.isDraining ? 'rw' : 'r',
    cmd: session.lastCommand,
    user: session.user.name,
    redir: redirectId(session.tracking),
    resp: session.reply.protocol,
    watch: session.watches.length,
    'lib-name': session.libraryName,
    'lib-ver': session.libraryVersion,
  };
  const pairs = Object.entries(fields).map(([name, value]) => `${name}=${value}`);
  return `${pairs.join(' ')}\n`;
}
