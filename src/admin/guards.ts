import type { IncomingMessage } from 'node:http';
import { isIPv4, isIPv6 } from 'node:net';
import { acceptsLogin } from '../commands/login.js';
import type { Settings } from '../config/settings.js';
import { protectedModeRefusal } from '../server/admission.js';
import { type Answer, text } from './answer.js';

const CHALLENGE = { 'WWW-Authenticate': 'Basic realm="Warmfront", charset="UTF-8"' };

/** The answer to a request that may not see this server's data, or null. */
export function refusalOf(request: IncomingMessage, settings: Readonly<Settings>): Answer | null {
  const denial = protectedModeRefusal(settings, request.socket.remoteAddress ?? '');
  if (denial !== null) return text(403, denial);
  if (!isOwnHost(request.headers.host ?? '', settings))
    return text(403, "The Host header is not an IP address, localhost, or a name in 'admin-hosts'.");
  if (!isAuthorized(request.headers.authorization ?? '', settings))
    return text(401, "Give the server's password, as the user 'default'.", CHALLENGE);
  return null;
}

/** Any site can point its own name at this address, and its pages could then read from here as from their origin. */
function isOwnHost(header: string, settings: Readonly<Settings>): boolean {
  const name = header.toLowerCase().replace(/\.?(:\d*)?$/, '');
  if (name.startsWith('[') && name.endsWith(']')) return isIPv6(name.slice(1, -1));
  return isIPv4(name) || name === 'localhost' || settings['admin-hosts'].includes(name);
}

function isAuthorized(header: string, settings: Readonly<Settings>): boolean {
  if (settings.requirepass === '') return true;
  const credentials = Buffer.from(/^basic +(\S+)$/i.exec(header)?.[1] ?? '', 'base64');
  const colon = credentials.indexOf(':');
  if (colon < 0) return false;
  // As in a redis:// URL, no name means the default user.
  const user = credentials.toString('latin1', 0, colon) || 'default';
  return acceptsLogin(settings, user, credentials.subarray(colon + 1));
}
