/* The flags of the subcommands that talk to a server, for a `rediss://` URL. They are named as redis-cli's are. */
import { TlsClient } from '../tls/client.js';
import { TEXT } from './flags.js';

/** For a subcommand that has a `--key` of its own. */
export const TLS_FLAGS = { cacert: TEXT, cert: TEXT, 'tls-key': TEXT } as const;
export const TLS_FLAGS_WITH_KEY = { ...TLS_FLAGS, key: TEXT } as const;

export type TlsFlags = Partial<Record<keyof typeof TLS_FLAGS, string>>;

/** `column` is where the subcommand's explanations start. */
export function tlsUsage(column: number, keyFlag: '--key' | '--tls-key' = '--key'): string {
  return [
    ['--cacert FILE', 'for a rediss:// URL: the authorities to trust (default: the public ones)'],
    ['--cert FILE', 'a certificate to show to the server'],
    [`${keyFlag} FILE`, 'its private key (default: in the same file)'],
  ]
    .map(([flag, text]) => `  ${flag} `.padEnd(column) + text)
    .join('\n');
}

/** Null if no URL is for TLS. `key` is the value of `--key`, where that means the same as `--tls-key`. */
export function tlsOf(urls: readonly string[], flags: TlsFlags, key?: string): TlsClient | null {
  const { cacert = '', cert = '', 'tls-key': keyPath = key ?? cert } = flags;
  if (urls.some((url) => /^rediss:/i.test(url))) {
    const keyFlag = key === undefined ? '--tls-key' : '--key';
    return new TlsClient({
      ca: ['--cacert', cacert],
      cert: ['--cert', cert],
      key: [keyFlag, keyPath],
      passphrase: '',
    });
  }
  // Going on would send the password in the clear.
  if (cacert + cert + keyPath !== '')
    throw new Error('certificates are for a URL that starts with rediss://');
  return null;
}
