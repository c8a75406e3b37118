import { isUtf8 } from 'node:buffer';
import { isIP } from 'node:net';
import { resolve } from 'node:path';
import { toByteText } from '../text/byte-text.js';
import type { Directive } from './directive.js';
import { SettingError } from './setting-error.js';
import type { ValueType } from './value-type.js';

const TLS_PROTOCOLS = ['TLSv1.2', 'TLSv1.3'] as const;
const MAX_ADDRESSES = 16;
const MAX_HOST_NAMES = 64;
const MAX_PASSWORD_BYTES = 4096;
export const MAX_USER_NAME_BYTES = 256;
/** The capacity of `sun_path`. Node silently truncates a longer path, and listens on the truncated one. */
const MAX_SOCKET_PATH_BYTES = process.platform === 'linux' ? 107 : 103;

export const yesNo: ValueType<boolean> = {
  syntax: 'yes or no',
  parse(text) {
    if (!/^(yes|no)$/i.test(text)) throw new SettingError("argument must be 'yes' or 'no'");
    return text.toLowerCase() === 'yes';
  },
  format: (value) => (value ? 'yes' : 'no'),
};

export function oneOf<const Choice extends string>(...choices: Choice[]): ValueType<Choice> {
  return {
    syntax: `${choices.slice(0, -1).join(', ')} or ${choices[choices.length - 1]}`,
    parse(text): Choice {
      const wanted = text.toLowerCase();
      const choice = choices.find((name) => name === wanted);
      if (choice !== undefined) return choice;
      throw new SettingError(`argument(s) must be one of the following: ${choices.join(', ')}`);
    },
    format: String,
  };
}

/**
 * A Redis setting that has one possible value here. It takes a list, so that a line such as `save 900 1` is refused
 * with `reason`, and not for having several words.
 */
export function only(value: string, reason: string): ValueType<string> {
  const syntax = `only ${value || '""'}`;
  return {
    syntax,
    isList: true,
    parse(text): string {
      if (text.toLowerCase() !== value) throw new SettingError(`${syntax} is supported: ${reason}`);
      return value;
    },
    format: String,
  };
}

/** Text that is kept as it is, if it passes `isValid`. `demand` completes the error "argument must be ...". */
function checkedText(syntax: string, isValid: (text: string) => boolean, demand: string): ValueType<string> {
  const parse = (text: string): string => {
    if (isValid(text)) return text;
    throw new SettingError(`argument must be ${demand}`);
  };
  return { syntax, parse, format: String };
}

export const password = checkedText(
  `up to ${MAX_PASSWORD_BYTES} bytes`,
  (text) => text.length <= MAX_PASSWORD_BYTES,
  `at most ${MAX_PASSWORD_BYTES} bytes long`,
);

export const userName = checkedText(
  'a name, or ""',
  (text) => text.length <= MAX_USER_NAME_BYTES && !/[^!-~\x80-\xff]/.test(text),
  `at most ${MAX_USER_NAME_BYTES} bytes, with no spaces or control characters`,
);

/**
 * The type of `user` is a placeholder. Each line adds a user, so the loader collects the lines itself. They are parsed
 * later, in a layer that knows the commands.
 */
export const userLines: ValueType<readonly Directive[]> = {
  syntax: 'a name and rules',
  parse: () => [],
  format: () => '',
};

export const hashTag = checkedText(
  'two characters, or ""',
  (text) => /^([ -~]{2})?$/.test(text),
  'two ASCII characters, such as {}, or ""',
);

export const addresses: ValueType<string[]> = {
  syntax: `1 to ${MAX_ADDRESSES} addresses`,
  isList: true,
  parse(text) {
    const list = text.split(' ').filter((word) => word !== '');
    if (list.length === 0 || list.length > MAX_ADDRESSES) {
      throw new SettingError(`argument must be 1 to ${MAX_ADDRESSES} addresses`);
    }
    if (list.every((address) => /^-?(\*|::\*|[\w:][\w.:%-]*)$/.test(address))) return list;
    throw new SettingError('argument must be IP addresses, host names, * or ::*, with spaces between them');
  },
  format: (list) => list.join(' '),
};

export const hostNames: ValueType<string[]> = {
  syntax: `up to ${MAX_HOST_NAMES} host names, or ""`,
  isList: true,
  parse(text) {
    const list = text.toLowerCase().match(/[^ ]+/g) ?? [];
    if (list.length <= MAX_HOST_NAMES && list.every((name) => /^[\w.-]{0,252}\w$/.test(name))) return list;
    throw new SettingError(
      `argument must be up to ${MAX_HOST_NAMES} host names, without ports and with spaces between them`,
    );
  },
  format: (list) => list.join(' '),
};

/** Parses to a list with the oldest version first. As in Redis, an empty value means the default. */
export const tlsProtocols: ValueType<(typeof TLS_PROTOCOLS)[number][]> = {
  syntax: `${TLS_PROTOCOLS.join(', ')} or both`,
  isList: true,
  parse(text) {
    const words = new Set(text.toLowerCase().split(' ').filter(Boolean));
    const protocols = TLS_PROTOCOLS.filter((name) => words.size === 0 || words.has(name.toLowerCase()));
    if (protocols.length < words.size)
      throw new SettingError(`only ${TLS_PROTOCOLS.join(' and ')} are offered`);
    return protocols;
  },
  format: (protocols) => protocols.join(' '),
};

export const optionalHost = checkedText(
  'an address or a host name, or ""',
  (text) => /^[\w.-]{0,253}$/.test(text) || isIP(text) !== 0,
  'an IP address or a host name',
);

export const optionalHostName = checkedText(
  'a host name, or ""',
  (text) => /^[\w.-]{0,253}$/.test(text) && isIP(text) === 0,
  'a host name, and not an address',
);

export const path: ValueType<string> = {
  syntax: 'a path',
  parse(text, folder) {
    const bytes = Buffer.from(text, 'latin1');
    if (text === '' || text.includes('\0')) throw new SettingError('argument must be a path');
    if (!isUtf8(bytes)) throw new SettingError('a path must be UTF-8 text');
    if (/^~(\/|$)/.test(text)) throw new SettingError('~ is not expanded, so write the path in full');
    return resolve(folder, bytes.toString());
  },
  format: toByteText,
};

export const optionalPath: ValueType<string> = {
  syntax: 'a path, or ""',
  parse: (text, folder) => (text === '' ? '' : path.parse(text, folder)),
  format: toByteText,
};

export const socketPath: ValueType<string> = {
  ...optionalPath,
  parse(text, folder) {
    const absolute = optionalPath.parse(text, folder);
    if (Buffer.byteLength(absolute) <= MAX_SOCKET_PATH_BYTES) return absolute;
    throw new SettingError(`a socket's absolute path must be at most ${MAX_SOCKET_PATH_BYTES} bytes long`);
  },
};
