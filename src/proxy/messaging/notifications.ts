/*
 * Keyspace notifications, as a proxy passes them on. Its clients see one database, number 0, which is `backend-db` on
 * the backends. They must hear nothing of the backends' other databases, or of the keys that proxies keep for themselves.
 */
import type { Span } from '../../base/index.js';
import { Key } from '../../storage/index.js';
import { isOwnKey } from '../own-keys.js';

const CHANNEL = /^__key(space|event)@(\d+)__:/;
/** Also matches the start of a pattern such as `__key*@0__:*`. */
const DATABASE_IN_NAME = /^(__key[^@]{0,16}@)(\d+)(?=__)/;

/** Whether a backend itself publishes on this channel, so that the messages may come from any backend. */
export function isNotificationChannel(channel: Span): boolean {
  return channel.startsWith('__key') && CHANNEL.test(channel.latin1());
}

/** The key that a message tells of, or null if the message is not a keyspace notification. */
export function notifiedKey(channel: Span, payload: Span): Span | null {
  const match = channel.startsWith('__key') ? CHANNEL.exec(channel.latin1()) : null;
  if (match === null) return null;
  const [prefix, form] = match;
  return form === 'space' ? channel.slice(prefix.length) : payload;
}

/** Translates a channel or pattern between the proxy's clients and a backend, in either direction. */
export function swapDatabase(name: string, backendDatabase: number): string {
  if (backendDatabase === 0) return name;
  return name.replace(DATABASE_IN_NAME, (whole, start: string, database: string) => {
    if (database === '0') return `${start}${backendDatabase}`;
    return database === String(backendDatabase) ? `${start}0` : whole;
  });
}

/** Like `swapDatabase`, for the channel of a message. It must change just as the name of a subscription does. */
export function swapDatabaseOfChannel(channel: Span, backendDatabase: number): Span {
  if (backendDatabase === 0 || !channel.startsWith('__key')) return channel;
  return Key.named(swapDatabase(channel.latin1(), backendDatabase));
}

/** The channel on which clients get a backend's message, or null if it is a notification that is not for them. */
export function channelForClients(channel: Span, payload: Span, backendDatabase: number): Span | null {
  const translated = swapDatabaseOfChannel(channel, backendDatabase);
  const key = notifiedKey(channel, payload);
  if (key === null) return translated;
  const [, , database] = CHANNEL.exec(translated.latin1()) as RegExpExecArray;
  return database === '0' && !isOwnKey(key) ? translated : null;
}
