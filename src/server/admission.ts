import type { Host } from '../commands/index.js';

/** The state that decides which clients are admitted. It is available before the data is loaded. */
export type AdmissionState = Pick<Host, 'config' | 'users'>;

const LOCAL_ADDRESSES = ['127.0.0.1', '::1'];

const PROTECTED =
  'DENIED Warmfront is running in protected mode: it has no password, so it accepts only clients on the loopback ' +
  "address. Set 'requirepass', or, if the network is trusted, 'protected-mode no'. Either can be given as a flag, " +
  'in the settings file, or with CONFIG SET from this machine.';

/** The error for a client that protected mode turns away, or null. `remoteAddress` is null on the Unix socket. */
export function protectedModeRefusal(
  { config, users }: AdmissionState,
  remoteAddress: string | null,
): string | null {
  const isLocal = remoteAddress === null || LOCAL_ADDRESSES.includes(remoteAddress);
  return config.values['protected-mode'] && users.default.profile.takesAnyPassword && !isLocal
    ? PROTECTED
    : null;
}
