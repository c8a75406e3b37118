import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { temporaryFolder } from '../../support/servers.js';

export interface Pair {
  cert: string;
  key: string;
}

const folder = temporaryFolder();

function make(name: string, flags: string[]): Pair {
  const [cert, key] = [join(folder, `${name}.crt`), join(folder, `${name}.key`)];
  const request = 'req -x509 -config /dev/null -days 2 -newkey ec -pkeyopt ec_paramgen_curve:P-256'.split(
    ' ',
  );
  execFileSync('openssl', [...request, '-subj', `/CN=${name}`, '-out', cert, '-keyout', key, ...flags], {
    stdio: 'pipe',
  });
  return { cert, key };
}

export function authority(name: string): Pair {
  return make(name, ['-noenc', '-addext', 'basicConstraints=critical,CA:TRUE']);
}

/** `hosts` are as in `IP:127.0.0.1,DNS:localhost`. */
export function issue(by: Pair, name: string, hosts: string, passphrase?: string): Pair {
  const protection = passphrase === undefined ? ['-noenc'] : ['-passout', `pass:${passphrase}`];
  return make(name, [...protection, '-CA', by.cert, '-CAkey', by.key, '-addext', `subjectAltName=${hosts}`]);
}

export function contentOf({ cert, key }: Pair): Record<keyof Pair, Buffer> {
  return { cert: readFileSync(cert), key: readFileSync(key) };
}
