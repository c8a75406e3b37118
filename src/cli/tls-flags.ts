/* The TLS flags of the subcommands that connect to a `rediss://` URL. The names match redis-cli's. */
import { type PemFiles, SYSTEM, TlsClient } from '../base/index.js';
import { TEXT } from './flags.js';

/** For a subcommand whose `--key` already means something else. */
export const TLS_FLAGS = { cacert: TEXT, cert: TEXT, 'tls-key': TEXT } as const;
export const TLS_FLAGS_WITH_KEY = { ...TLS_FLAGS, key: TEXT } as const;

type TlsFlags = Partial<Record<keyof typeof TLS_FLAGS, string>>;

/** The help lines for these flags. `column` is where the descriptions start in the subcommand's help. */
export function tlsUsage(column: number, keyFlag: '--key' | '--tls-key' = '--key'): string {
  return [
    ['--cacert FILE', 'for a rediss:// URL: the authorities to trust (default: the public ones)'],
    ['--cert FILE', 'a certificate to show to the server'],
    [`${keyFlag} FILE`, 'its private key (default: in the same file)'],
  ]
    .map(([flag, text]) => `  ${flag} `.padEnd(column) + text)
    .join('\n');
}

/** Returns null if no URL uses TLS. Pass `key` only if the subcommand's `--key` means the same as `--tls-key`. */
export function tlsOf(urls: readonly string[], flags: TlsFlags, key?: string): TlsClient | null {
  const { cacert = '', cert = '', 'tls-key': keyPath = key ?? cert } = flags;
  if (urls.some((url) => /^rediss:/i.test(url))) {
    const keyFlag = key === undefined ? '--tls-key' : '--key';
    const pemFiles: PemFiles = {
      ca: ['--cacert', cacert],
      cert: ['--cert', cert],
      key: [keyFlag, keyPath],
      passphrase: '',
    };
    return new TlsClient(pemFiles, SYSTEM.files);
  }
  // A user who gives a certificate expects TLS. Without it, connecting would send the password in the clear.
  if (cacert + cert + keyPath !== '')
    throw new Error('certificates are for a URL that starts with rediss://');
  return null;
}
