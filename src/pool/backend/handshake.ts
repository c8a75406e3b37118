import type { Settings } from '../../config/settings.js';
import type { Protocol } from '../../resp/reply-writer.js';
import type { Link } from './link.js';
import type { Words } from './words.js';

/** Names one connection for good: ids start again when the server does. */
export interface ConnectionId {
  readonly runId: string;
  readonly clientId: string;
}

export interface Greeting {
  readonly isWarmfront: boolean;
  readonly speaksProtocol: boolean;
  /** False only if it says that it lacks the commands. */
  readonly expiresFields: boolean;
  /** Null if the backend does not say. */
  readonly connection: ConnectionId | null;
}

/** None if there is nothing to give. A user may have no password, and must still be named. */
export function signInCommands(user: string, password: string): Words[] {
  if (user !== '') return [['AUTH', user, password]];
  return password === '' ? [] : [['AUTH', password]];
}

/** Signs in and learns what the backend is. Only the password and `PING` must work; it may forbid the rest. */
export async function shakeHands(
  link: Link,
  protocol: Protocol,
  settings: Readonly<Settings>,
): Promise<Greeting> {
  const { 'backend-user': user, 'backend-password': password } = settings;
  const signIn = signInCommands(user, password);
  const replies = await link.greet([
    ...signIn,
    ['PING'],
    ['INFO', 'server'],
    ['CLIENT', 'ID'],
    ['COMMAND', 'INFO', 'hpttl'],
    ...(protocol === 3 ? [['HELLO', 3]] : []),
  ]);
  const [ping, info, id, hpttl, hello] = replies.slice(signIn.length);
  // A backend with no password refuses `AUTH` and then serves, which lets a pool gain one backend by backend.
  if (ping.isError) throw new Error(refusalOf(ping.text(), password !== ''));
  if (ping.isCollection || ping.text() !== 'PONG') throw new Error('it does not answer PING as Redis does');

  const runId = /^run_id:(\w+)/m.exec(info.text())?.[1];
  const isWarmfront = /^warmfront_version:/m.test(info.text());
  // It may declare the same window tables, and a proxy needs their tiles.
  if (isWarmfront) await link.greet([['CLIENT', 'TILES', 'ON']]);
  return {
    isWarmfront,
    speaksProtocol: protocol === 2 || !hello.isError,
    expiresFields: hpttl.isError || hpttl.items().some((description) => !description.isNil),
    connection: runId === undefined || id.isError ? null : { runId, clientId: id.text() },
  };
}

function refusalOf(error: string, hasPassword: boolean): string {
  if (!error.startsWith('NOAUTH')) return error;
  return hasPassword ? 'it refuses backend-password' : 'it needs a password; set backend-password';
}
