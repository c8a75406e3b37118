import type { Topic } from '../declaration.js';
import { integer, MAX_INT32, permissions, seconds } from '../number-types.js';
import { addresses, socketPath } from '../text-types.js';

/** Linux refuses a longer `TCP_KEEPIDLE`. */
const MAX_KEEPALIVE_SECONDS = 32767;

export const NETWORK = {
  port: {
    type: integer(0, 65535),
    default: '6379',
    doc: 'The TCP port to listen on, or 0 for no TCP.',
  },
  bind: {
    type: addresses,
    default: '127.0.0.1',
    doc: 'The addresses to listen on: `*` is all of IPv4, `::*` all of IPv6, and a leading `-` marks one that may be unavailable.',
  },
  unixsocket: {
    type: socketPath,
    doc: 'A Unix socket to listen on.',
  },
  unixsocketperm: {
    type: permissions,
    default: '0',
    doc: "The Unix socket's permissions, or 0 to leave them to the umask.",
  },
  'tcp-backlog': {
    type: integer(0, MAX_INT32),
    default: '511',
    doc: 'How many connections may wait to be accepted.',
  },
  'tcp-keepalive': {
    type: integer(0, MAX_KEEPALIVE_SECONDS),
    default: '300',
    changeable: true,
    doc: 'Seconds of silence before TCP probes a client, or 0 for no probes.',
  },
  timeout: {
    type: seconds(0),
    default: '0',
    changeable: true,
    doc: 'Seconds after which an idle client is closed, or 0 for never.',
  },
} as const satisfies Topic;
