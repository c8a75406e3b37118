import { formatAddress, type Platform } from '../../base/index.js';
import type { Store } from '../../storage/index.js';
import type { Users } from '../access/users.js';
import { NO_CONNECTION } from '../session/client-connection.js';
import { Session } from '../session/session.js';
import type { CommandTimes } from '../timing/command-times.js';
import type { PrimaryLink } from './primary-link.js';

export interface SessionHost {
  readonly store: Store;
  readonly users: Users;
  readonly commandTimes: CommandTimes;
  readonly platform: Platform;
  newClientId(): number;
}

/** Makes a session that stands for a replica's link in `CLIENT LIST` and `CLIENT KILL`, as in Redis. It runs no command. */
export function sessionOfPrimary(link: PrimaryLink, host: SessionHost): Session {
  const kill = (): void => void link.disconnect();
  const connection = { ...NO_CONNECTION, address: formatAddress(link.state.primary), kill };
  const claim = host.store.engine.claim(() => undefined);
  const { commandTimes, users, platform } = host;
  const session = new Session(host.newClientId(), connection, claim, commandTimes, users.default, platform);
  session.type = 'primary';
  return session;
}
