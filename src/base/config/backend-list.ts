/*
 * Parses and formats the settings that hold server addresses, such as `backends`. A backend is a server that holds
 * records for a proxy. The proxy places keys on its backends by consistent hashing (the "ring"), as twemproxy does.
 */

import { isIPv6 } from 'node:net';
import { SettingError, withErrorPrefix } from './setting-error.js';
import type { ValueType } from './value-type.js';

export interface Address {
  /** A name or an IP address, without brackets; or the absolute path of a Unix socket, in latin1. */
  readonly host: string;
  /** 0 for a Unix socket. */
  readonly port: number;
}

export interface BackendSpec extends Address {
  readonly weight: number;
  /** A latin1 name used on the ring in place of the address, so that the backend can move and keep its keys. */
  readonly alias: string | null;
}

type EntryParts = [host: string, port: string, weight?: string, alias?: string];

const MAX_ENTRIES = 1024;
const MAX_PORT = 65535;
/** Keeps the sum of all weights within the 32 bits that twemproxy uses for it. */
const MAX_WEIGHT = 1_000_000;
/** The DNS limit. twemproxy truncates much longer names, and would then place keys differently from us. */
const MAX_NAME_BYTES = 255;
/** The Linux limit. Node truncates a longer path, and would connect to the wrong socket. */
const MAX_SOCKET_PATH_BYTES = 107;
const MEMCACHED_PORT = 11211;

const BACKEND_FORM = 'host:port[:weight][=name]';
const SOCKET_FORM = '/socket/path[:weight][=name]';
const ADDRESS_FORM = 'host:port';
const ENTRY = /^(\[[^\]]*\]|[^:=]*):([^:=]*)(?::([^:=]*))?(?:=(.*))?$/;
/** The empty group stands for the port, so that both patterns have the same groups. */
const SOCKET_ENTRY = /^([^:=]*)()(?::([^:=]*))?(?:=(.*))?$/;

export function isSocketPath(host: string): boolean {
  return host.startsWith('/');
}

export function formatAddress({ host, port }: Address): string {
  if (isSocketPath(host)) return host;
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`;
}

/** The address that another server has reported in two parts, or null if either is missing or malformed. */
export function toAddress(host: string | undefined, port: string | undefined): Address | null {
  if (host === undefined || port === undefined) return null;
  try {
    return {
      host: parseHost(host.includes(':') ? `[${host}]` : host),
      port: parsePositive(port, 'port', MAX_PORT),
    };
  } catch (error) {
    if (error instanceof SettingError) return null;
    throw error;
  }
}

/**
 * The text that is hashed to place a backend on the ring. To match twemproxy, it omits IPv6 brackets and memcached's
 * default port, and puts a colon after a socket path.
 */
export function ringName({ host, port, alias }: BackendSpec): string {
  if (isSocketPath(host)) return alias ?? `${host}:`;
  return alias ?? (port === MEMCACHED_PORT ? host : `${host}:${port}`);
}

export const backendList: ValueType<BackendSpec[]> = {
  syntax: `up to ${MAX_ENTRIES} of ${BACKEND_FORM} or ${SOCKET_FORM}, or ""`,
  isList: true,
  parse(text) {
    const backends = parseList(text, parseBackend);
    refuseRepeats(backends.map(ringName), 'name on the ring');
    return backends;
  },
  format: (backends) => backends.map(formatBackend).join(','),
};

export const addressList: ValueType<Address[]> = {
  syntax: `up to ${MAX_ENTRIES} of ${ADDRESS_FORM}, or ""`,
  isList: true,
  parse: (text) => parseList(text, parseAddress),
  format: (list) => list.map(formatAddress).join(','),
};

export const optionalAddress: ValueType<Address | null> = {
  syntax: `${ADDRESS_FORM}, or ""`,
  parse(text, folder) {
    const list = addressList.parse(text, folder);
    if (list.length > 1) throw new SettingError('argument must be one address');
    return list.at(0) ?? null;
  },
  format: (address) => (address === null ? '' : formatAddress(address)),
};

/** An address as Redis's `replicaof` has it: two words, and no brackets around an IPv6 address. */
export const hostAndPort: ValueType<Address | null> = {
  syntax: 'host port, or ""',
  isList: true,
  parse(text) {
    if (text === '' || text.toLowerCase() === 'no one') return null;
    const [host, port, ...rest] = text.split(' ');
    if (!text.includes(' ') || rest.length > 0) throw new SettingError('must be a host and a port');
    return { host: isIPv6(host) ? host : parseHost(host), port: parsePositive(port, 'port', MAX_PORT) };
  },
  format: (address) => (address === null ? '' : `${address.host} ${address.port}`),
};

function formatBackend(backend: BackendSpec): string {
  const { weight, alias } = backend;
  return formatAddress(backend) + (weight === 1 ? '' : `:${weight}`) + (alias === null ? '' : `=${alias}`);
}

function parseList<Entry extends Address>(text: string, parseEntry: (word: string) => Entry): Entry[] {
  if (/[^ -~\x80-\xff]/.test(text)) throw new SettingError('argument must not hold control characters');
  const words = splitList(text);
  if (words.length > MAX_ENTRIES) throw new SettingError(`argument must have at most ${MAX_ENTRIES} entries`);
  const entries = words.map((word, index) => withErrorPrefix(`entry ${index + 1} `, () => parseEntry(word)));
  const addresses = entries
    .map(formatAddress)
    .map((text) => (isSocketPath(text) ? text : text.toLowerCase()));
  refuseRepeats(addresses, 'address');
  return entries;
}

/** A stray comma yields an empty entry, rejected later, since it may be a backend that a script left blank. */
function splitList(text: string): string[] {
  const tidy = text.replace(/ +/g, ' ').replace(/^ | $/g, '');
  return tidy === '' ? [] : tidy.split(/ ?, ?| /, MAX_ENTRIES + 1);
}

function parseAddress(word: string): Address {
  const [host, port, weight, alias] = splitEntry(word, ADDRESS_FORM);
  if (weight !== undefined || alias !== undefined) throw new SettingError('must have no weight or name');
  return { host: parseHost(host), port: parsePositive(port, 'port', MAX_PORT) };
}

function parseBackend(word: string): BackendSpec {
  const isSocket = isSocketPath(word);
  const [host, port, weight = '1', alias] = isSocket
    ? splitSocketEntry(word)
    : splitEntry(word, BACKEND_FORM);
  if (alias !== undefined && (alias === '' || alias.length > MAX_NAME_BYTES)) {
    throw new SettingError(`must have a name of 1 to ${MAX_NAME_BYTES} bytes after its =`);
  }
  return {
    host: isSocket ? host : parseHost(host),
    port: isSocket ? 0 : parsePositive(port, 'port', MAX_PORT),
    weight: parsePositive(weight, 'weight', MAX_WEIGHT),
    alias: alias ?? null,
  };
}

function splitSocketEntry(word: string): EntryParts {
  const match = SOCKET_ENTRY.exec(word);
  if (match === null) throw new SettingError(`must be ${SOCKET_FORM}`);
  if (match[1].length > MAX_SOCKET_PATH_BYTES)
    throw new SettingError(`must have a socket path of at most ${MAX_SOCKET_PATH_BYTES} bytes`);
  return match.slice(1) as EntryParts;
}

function splitEntry(word: string, form: string): EntryParts {
  if (word === '') throw new SettingError('is empty; look for a stray comma');
  if (/^[a-z]+:\/\//i.test(word)) throw new SettingError(`must be ${form}, not a URL`);
  const match = ENTRY.exec(word);
  if (match === null) throw new SettingError(`must be ${form}, with an IPv6 address in brackets`);
  return match.slice(1) as EntryParts;
}

function parseHost(text: string): string {
  if (text.length <= MAX_NAME_BYTES) {
    if (/^\w[\w.-]*$/.test(text)) return text;
    if (/^\[.*\]$/.test(text) && isIPv6(text.slice(1, -1))) return text.slice(1, -1);
  }
  throw new SettingError('must start with a host name, an IPv4 address, or an IPv6 address in brackets');
}

function parsePositive(text: string, what: string, max: number): number {
  if (/^[1-9]\d*$/.test(text) && Number(text) <= max) return Number(text);
  throw new SettingError(`must have a ${what} from 1 to ${max}`);
}

function refuseRepeats(texts: string[], what: string): void {
  for (const [index, text] of texts.entries()) {
    const first = texts.indexOf(text);
    if (first < index) throw new SettingError(`entries ${first + 1} and ${index + 1} have the same ${what}`);
  }
}
