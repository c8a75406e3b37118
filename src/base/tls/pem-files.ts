import { createPrivateKey, type KeyObject, X509Certificate } from 'node:crypto';
import type { SecureContextOptions } from 'node:tls';
import { readConfFile } from '../config/conf-file.js';
import { SettingError, withErrorPrefix } from '../config/setting-error.js';
import type { Settings } from '../config/settings.js';
import type { Files } from '../platform/files.js';

/** A path, or '' for none, and the setting or flag that gave it. */
export type NamedPath = readonly [name: string, path: string];

export interface PemFiles {
  readonly ca: NamedPath;
  /** A certificate, followed by any intermediate certificates. */
  readonly cert: NamedPath;
  readonly key: NamedPath;
  /** The key's passphrase, with one character for each byte. */
  readonly passphrase: string;
}

type Pems = Pick<SecureContextOptions, 'ca' | 'cert' | 'key'>;

const CERTIFICATE = /-----BEGIN CERTIFICATE-----[^-]*(-----END CERTIFICATE-----)?/g;

/** The files that the `tls-*` or the `backend-tls-*` settings name. */
export function pemFilesOf(settings: Readonly<Settings>, prefix: 'tls' | 'backend-tls'): PemFiles {
  const [ca, cert, key] = (['ca-cert-file', 'cert-file', 'key-file'] as const).map((name): NamedPath => [
    `${prefix}-${name}`,
    settings[`${prefix}-${name}`],
  ]);
  return { ca, cert, key, passphrase: settings[`${prefix}-key-file-pass`] };
}

/**
 * Reads and validates the files, and throws a `SettingError` that names the faulty one. Node itself silently ignores a
 * bad CA certificate, and names no file in its errors.
 */
export function readPems({ ca, cert, key, passphrase }: PemFiles, files: Files): Pems {
  const read = <Content>([name, path]: NamedPath, parse: (text: string, path: string) => Content): Content =>
    withErrorPrefix(`${name}: `, () => parse(readConfFile(path, files), path));

  const authorities = ca[1] === '' ? undefined : read(ca, certificatesIn).map(String);
  if (cert[1] === '' && key[1] === '') return { ca: authorities };
  if (cert[1] === '' || key[1] === '')
    throw new SettingError(`${cert[0]} and ${key[0]} must be given together`);
  const chain = read(cert, certificatesIn);
  const privateKey = read(key, (text, path) => keyIn(text, path, passphrase));
  if (!chain[0].checkPrivateKey(privateKey))
    throw new SettingError(`${key[0]}: ${key[1]} is not the key of the first certificate in ${cert[1]}`);
  return { ca: authorities, cert: chain.join(''), key: privateKey.export({ type: 'pkcs8', format: 'pem' }) };
}

function certificatesIn(text: string, path: string): X509Certificate[] {
  const blocks = text.match(CERTIFICATE);
  if (blocks === null) throw new SettingError(`${path} holds no certificate in PEM form`);
  return blocks.map((block, index) => {
    try {
      return new X509Certificate(block);
    } catch {
      throw new SettingError(`certificate ${index + 1} of ${path} is damaged`);
    }
  });
}

function keyIn(key: string, path: string, passphrase: string): KeyObject {
  try {
    return createPrivateKey({ key, passphrase: Buffer.from(passphrase, 'latin1') });
  } catch {
    if (!key.includes('ENCRYPTED')) throw new SettingError(`${path} holds no private key in PEM form`);
    throw new SettingError(
      `${path} is encrypted, and ${passphrase === '' ? 'no passphrase is given' : 'the passphrase is wrong'}`,
    );
  }
}
