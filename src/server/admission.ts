import type { Settings } from '../config/settings.js';

const LOCAL_ADDRESSES = ['127.0.0.1', '::1'];

const PROTECTED =
  'DENIED Warmfront is running in protected mode: it has no password, so it accepts only clients on the loopback ' +
  "address. Set 'requirepass', or, if the network is trusted, 'protected-mode no'. Either can be given as a flag, " +
  'in the settings file, or with CONFIG SET from this machine.';

/** The error with which a new client is turned away, or null. `remoteAddress` is null on the Unix socket. */
export function refusalOf(
  settings: Readonly<Settings>,
  clientCount: number,
  remoteAddress: string | null,
): string | null {
  if (clientCount >= settings.maxclients) return 'ERR max number of clients reached';
  return protectedModeRefusal(settings, remoteAddress);
}

export function protectedModeRefusal(
  settings: Readonly<Settings>,
  remoteAddress: string | null,
): string | null {
  const isLocal = remoteAddress === null || LOCAL_ADDRESSES.includes(remoteAddress);
  return settings['protected-mode'] && settings.requirepass === '' && !isLocal ? PROTECTED : null;
}
