import type { SettingName, Settings } from './settings.js';

export interface Objection {
  readonly name: SettingName;
  readonly reason: string;
}

const BACKEND_DETAILS = [
  'backend-tls-ca-cert-file',
  'backend-tls-cert-file',
  'backend-tls-key-file',
  'backend-tls-server-name',
] as const;

/** Finds settings that are valid separately but cannot be combined. */
export function findConflict(settings: Readonly<Settings>): Objection | null {
  if (settings['trace-sample'] > 0 && settings['trace-file'] === '')
    return {
      name: 'trace-sample',
      reason: 'trace-sample needs a trace-file, which can be set only at the start',
    };
  const tlsConflict = findTlsConflict(settings);
  if (tlsConflict !== null) return tlsConflict;
  if (settings.user.length > 0 && settings.aclfile !== '')
    return { name: 'aclfile', reason: 'user and aclfile cannot both be set: define all users in one place' };
  if (settings.backends.length === 0 || settings['backend-cluster'].length === 0) return null;
  return {
    name: 'backends',
    reason: 'backends and backend-cluster cannot both be set: a proxy serves either a ring or a cluster',
  };
}

function findTlsConflict(settings: Readonly<Settings>): Objection | null {
  const idle =
    settings['backend-tls'] || settings['shadow-tls']
      ? undefined
      : BACKEND_DETAILS.find((name) => settings[name] !== '');
  if (idle !== undefined)
    return { name: idle, reason: `${idle} needs backend-tls yes, or nothing would be encrypted` };
  if (settings['tls-port'] === 0) return null;
  if (settings['tls-cert-file'] === '')
    return { name: 'tls-port', reason: 'tls-port needs tls-cert-file and tls-key-file' };
  if (settings['tls-auth-clients'] === 'no' || settings['tls-ca-cert-file'] !== '') return null;
  return {
    name: 'tls-port',
    reason: "tls-port needs tls-ca-cert-file to verify clients' certificates, or else tls-auth-clients no",
  };
}
