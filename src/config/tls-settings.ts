import { isIP } from 'node:net';
import { SettingError } from './setting-error.js';
import type { SettingName, Settings } from './settings.js';
import type { ValueType } from './value-type.js';

const PROTOCOLS = ['TLSv1.2', 'TLSv1.3'] as const;
const BACKEND_DETAILS = [
  'backend-tls-ca-cert-file',
  'backend-tls-cert-file',
  'backend-tls-key-file',
  'backend-tls-server-name',
] as const;

/** Oldest first. As in Redis, none stands for the default. */
export const tlsProtocols: ValueType<(typeof PROTOCOLS)[number][]> = {
  syntax: `${PROTOCOLS.join(', ')} or both`,
  isList: true,
  parse(text) {
    const words = new Set(text.toLowerCase().split(' ').filter(Boolean));
    const protocols = PROTOCOLS.filter((name) => words.size === 0 || words.has(name.toLowerCase()));
    if (protocols.length < words.size) throw new SettingError(`only ${PROTOCOLS.join(' and ')} are offered`);
    return protocols;
  },
  format: (protocols) => protocols.join(' '),
};

export const optionalHostName: ValueType<string> = {
  syntax: 'a host name, or ""',
  parse(text) {
    if (/^[\w.-]{0,253}$/.test(text) && isIP(text) === 0) return text;
    throw new SettingError('argument must be a host name, and not an address');
  },
  format: String,
};

export function findTlsConflict(settings: Readonly<Settings>): { name: SettingName; reason: string } | null {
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
