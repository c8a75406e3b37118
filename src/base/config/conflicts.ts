import { formatAddress, isSocketPath } from './backend-list.js';
import type { SettingName, Settings } from './settings.js';

/** Why a combination of settings is refused, and the setting to blame. */
export interface Objection {
  readonly name: SettingName;
  readonly reason: string;
}

const BACKEND_TLS_DETAILS = [
  'backend-tls-ca-cert-file',
  'backend-tls-cert-file',
  'backend-tls-key-file',
  'backend-tls-server-name',
] as const;

/** Finds settings that are valid separately but cannot be combined. */
export function findConflict(settings: Readonly<Settings>): Objection | null {
  const isSet = (name: SettingName): boolean => settings[name] !== '';
  const needs = (name: SettingName, what: string): Objection => ({ name, reason: `${name} needs ${what}` });

  if (settings['trace-sample'] > 0 && !isSet('trace-file'))
    return needs('trace-sample', 'a trace-file, which can be set only at the start');
  const backendTlsDetail = BACKEND_TLS_DETAILS.find(isSet);
  if (
    backendTlsDetail !== undefined &&
    !settings['backend-tls'] &&
    !settings['backend-sentinel-tls'] &&
    !settings['shadow-tls']
  )
    return needs(backendTlsDetail, 'backend-tls yes, or nothing would be encrypted');
  if (settings['tls-port'] !== 0 && !isSet('tls-cert-file'))
    return needs('tls-port', 'tls-cert-file and tls-key-file');
  if (settings['tls-port'] !== 0 && settings['tls-auth-clients'] !== 'no' && !isSet('tls-ca-cert-file'))
    return needs('tls-port', "tls-ca-cert-file to verify clients' certificates, or else tls-auth-clients no");
  if (settings.user.length > 0 && isSet('aclfile'))
    return { name: 'aclfile', reason: 'user and aclfile cannot both be set: define all users in one place' };
  if (settings.replicaof !== null && settings.backends.length + settings['backend-cluster'].length > 0)
    return { name: 'replicaof', reason: 'a proxy cannot be a replica: replicate each of its backends' };
  const sentinelConflict = findSentinelConflict(settings);
  if (sentinelConflict !== null) return sentinelConflict;
  if (settings['backend-reads'] === 'replicas' && settings['backend-cluster'].length > 0)
    return needs(
      'backend-reads',
      "backends, not backend-cluster: while a slot moves, a cluster's replica reports the moved keys as absent",
    );
  if (settings.backends.length === 0 || settings['backend-cluster'].length === 0) return null;
  const reason = 'backends and backend-cluster cannot both be set: a proxy serves either a ring or a cluster';
  return { name: 'backends', reason };
}

function findSentinelConflict({
  backends,
  'backend-sentinels': sentinels,
}: Readonly<Settings>): Objection | null {
  const name = 'backend-sentinels';
  if (sentinels.length === 0) return null;
  if (backends.length === 0) return { name, reason: `${name} needs backends, each as host:port=name` };
  const unfit = backends.find(({ host, alias }) => alias === null || isSocketPath(host));
  if (unfit === undefined) return null;
  const reason = `with ${name}, each backend must be host:port=name, with its master name; ${formatAddress(unfit)} is not`;
  return { name: 'backends', reason };
}
