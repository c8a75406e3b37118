import type { Topic } from '../declaration.js';
import { bytes, integer, KB, MAX_INT32, share } from '../number-types.js';
import { addresses, hostNames, optionalPath, yesNo } from '../text-types.js';

export const MONITORING = {
  'admin-port': {
    type: integer(0, 65535),
    default: '0',
    doc: 'The HTTP port for [monitoring](../guides/monitoring.md), or 0 for none.',
  },
  'admin-bind': {
    type: addresses,
    default: '127.0.0.1',
    doc: 'The addresses on which `admin-port` listens, written as for `bind`.',
  },
  'admin-hosts': {
    type: hostNames,
    changeable: true,
    doc: 'The names by which `admin-port` may be reached, beside `localhost` and IP addresses.',
  },
  'latency-tracking': {
    type: yesNo,
    default: 'yes',
    changeable: true,
    doc: "Whether each command's calls and their latency are counted.",
  },
  'latency-monitor-threshold': {
    type: integer(0, MAX_INT32),
    default: '0',
    changeable: true,
    doc: 'An event that takes at least this many milliseconds is recorded for `LATENCY`. 0 turns the monitor off.',
  },
  'slowlog-log-slower-than': {
    type: integer(-1, MAX_INT32),
    default: '10000',
    changeable: true,
    doc: 'A command that takes at least this many microseconds enters `SLOWLOG`. -1 turns the log off.',
  },
  'slowlog-max-len': {
    type: integer(0, 100_000),
    default: '128',
    changeable: true,
    doc: 'The most entries that `SLOWLOG` keeps.',
  },

  'trace-file': {
    type: optionalPath,
    doc: 'The file in which a [trace](traces.md) is recorded while `trace-sample` is above 0.',
  },
  'trace-sample': {
    type: share,
    default: '0',
    changeable: true,
    doc: 'The share of keys whose accesses are recorded, or 0 for none; each change to another share begins a new file.',
  },
  'trace-max-size': {
    type: bytes(KB),
    default: '256mb',
    changeable: true,
    doc: 'The size of a trace at which its recording stops.',
  },
} as const satisfies Topic;
