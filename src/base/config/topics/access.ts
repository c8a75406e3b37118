import type { Topic } from '../declaration.js';
import { integer, MAX_INT32 } from '../number-types.js';
import { oneOf, optionalPath, password, tlsProtocols, userLines, yesNo } from '../text-types.js';

export const ACCESS = {
  requirepass: {
    type: password,
    changeable: true,
    secret: true,
    doc: 'The password of the user `default`, which clients give with `AUTH` or `HELLO`.',
  },
  user: {
    type: userLines,
    secret: true,
    doc: 'Defines one [user](../guides/access.md#users), in the syntax of `ACL SETUSER`. Repeat the setting for more users.',
  },
  aclfile: {
    type: optionalPath,
    doc: 'A file of `user` lines, to use instead of the `user` setting. `ACL LOAD` reads the file, and `ACL SAVE` writes it.',
  },
  'acl-pubsub-default': {
    type: oneOf('allchannels', 'resetchannels'),
    default: 'resetchannels',
    changeable: true,
    doc: 'The channels that a new or reset user may use until its rules say otherwise: all, or none.',
  },
  'acllog-max-len': {
    type: integer(0, 10_000),
    default: '128',
    changeable: true,
    doc: 'How many denials `ACL LOG` keeps.',
  },
  'protected-mode': {
    type: yesNo,
    default: 'yes',
    changeable: true,
    doc: 'Whether clients on other machines are refused while the user `default` has no password.',
  },

  'tls-port': {
    type: integer(0, 65535),
    default: '0',
    doc: 'The port for clients that use [TLS](../guides/access.md#tls), or 0 for none. It is opened on the addresses of `bind`.',
  },
  'tls-cert-file': {
    type: optionalPath,
    doc: "The server's certificate in PEM form, followed by any intermediate certificates.",
  },
  'tls-key-file': {
    type: optionalPath,
    doc: 'The private key for `tls-cert-file`.',
  },
  'tls-key-file-pass': {
    type: password,
    secret: true,
    doc: 'The passphrase for `tls-key-file`, if that key is encrypted.',
  },
  'tls-ca-cert-file': {
    type: optionalPath,
    doc: "The authorities by which clients' certificates are verified.",
  },
  'tls-auth-clients': {
    type: oneOf('yes', 'no', 'optional'),
    default: 'yes',
    doc: 'Whether a client must show a certificate. With `optional` it need not, but an invalid certificate is refused.',
  },
  'tls-protocols': {
    type: tlsProtocols,
    default: 'TLSv1.2 TLSv1.3',
    doc: 'The versions of TLS that clients may use.',
  },
  'tls-handshake-timeout': {
    type: integer(10, 600_000),
    default: '10000',
    changeable: true,
    doc: 'Milliseconds in which a client must finish its handshake.',
  },
  'tls-max-handshakes': {
    type: integer(1, MAX_INT32),
    default: '1024',
    changeable: true,
    doc: 'The most handshakes under way at once, past which new connections are closed.',
  },
} as const satisfies Topic;
