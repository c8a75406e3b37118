import type { Topic } from '../declaration.js';
import { integer } from '../number-types.js';
import { oneOf, optionalHost, optionalHostName, yesNo } from '../text-types.js';

export const CLUSTER_EMULATION = {
  'cluster-emulation': {
    type: yesNo,
    default: 'no',
    doc: 'Whether to answer `CLUSTER` commands as one node that owns every slot, so that a cluster client can connect.',
  },
  'cluster-announce-ip': {
    type: optionalHost,
    changeable: true,
    doc: 'The address that cluster clients are told to use. By default, the one that the client connected to.',
  },
  'cluster-announce-port': {
    type: integer(0, 65535),
    default: '0',
    changeable: true,
    doc: 'The port that cluster clients are told to use, or 0 for the one that the client connected to.',
  },
  'cluster-announce-tls-port': {
    type: integer(0, 65535),
    default: '0',
    changeable: true,
    doc: 'The port that cluster clients on TLS are told to use, or 0 to follow `cluster-announce-port`.',
  },
  'cluster-announce-hostname': {
    type: optionalHostName,
    changeable: true,
    doc: 'A host name that cluster clients are told of.',
  },
  'cluster-preferred-endpoint-type': {
    type: oneOf('ip', 'hostname', 'unknown-endpoint'),
    default: 'ip',
    changeable: true,
    doc: 'What cluster clients should connect to: the address, the announced host name, or the host that they already use.',
  },
} as const satisfies Topic;
