/* Access control for the admin port: protected mode, the Host header, and HTTP Basic authentication. */
import type { IncomingMessage } from 'node:http';
import { isIPv4, isIPv6 } from 'node:net';
import { Request, type Settings } from '../../base/index.js';
import { type Command, COMMANDS, type User, type Users } from '../../commands/index.js';
import { type AdmissionState, protectedModeRefusal } from '../admission.js';
import { type Answer, text } from './answer.js';

const INFO = COMMANDS.resolve(Request.of(['info'])) as Command;
const CHALLENGE = { 'WWW-Authenticate': 'Basic realm="Warmfront", charset="UTF-8"' };

/** Returns the error response if the request may not see this server's data, and otherwise null. */
export function refusalOf(request: IncomingMessage, admission: AdmissionState): Answer | null {
  const denial = protectedModeRefusal(admission, request.socket.remoteAddress ?? '');
  if (denial !== null) return text(403, denial);
  if (!isOwnHost(request.headers.host ?? '', admission.config.values))
    return text(403, "The Host header is not an IP address, localhost, or a name in 'admin-hosts'.");
  const user = userOf(request.headers.authorization, admission.users);
  // A user without the rights also gets 401, because only that makes a browser ask for other credentials.
  if (user === null || !maySeeAll(user))
    return text(401, 'Give the name and password of a user who may read every key and run INFO.', CHALLENGE);
  return null;
}

/**
 * Guards against DNS rebinding. Any site can point its own name at this address, and its pages could then read from
 * this port as their own origin.
 */
function isOwnHost(header: string, settings: Readonly<Settings>): boolean {
  const name = header.toLowerCase().replace(/\.?(:\d*)?$/, '');
  if (name.startsWith('[') && name.endsWith(']')) return isIPv6(name.slice(1, -1));
  return isIPv4(name) || name === 'localhost' || settings['admin-hosts'].includes(name);
}

/** Authenticates the request. With no valid credentials, this is the default user if that needs no password. */
function userOf(header: string | undefined, users: Users): User | null {
  if (header === undefined) return users.default.isOpen ? users.default : null;
  const credentials = Buffer.from(/^basic +(\S+)$/i.exec(header)?.[1] ?? '', 'base64');
  const colon = credentials.indexOf(':');
  if (colon < 0) return userOf(undefined, users);
  // As in a redis:// URL, no name means the default user.
  const name = credentials.toString('latin1', 0, colon) || users.default.name;
  return users.authenticate(name, credentials.subarray(colon + 1)) ?? userOf(undefined, users);
}

/**
 * The pages show the names of keys and tables, and are not filtered by user. So the user must be allowed to see all.
 */
function maySeeAll({ readsAllKeys, profile }: User): boolean {
  return readsAllKeys && profile.selectors.some(({ commands }) => commands.allow(INFO));
}
