import { Span } from '../../../src/base/bytes/span.js';
import { backendList } from '../../../src/base/config/backend-list.js';
import { Ketama } from '../../../src/proxy/ring/ketama.js';
import { pairs, until } from '../../support/client.js';
import { startWarmfront } from '../../support/servers.js';

/** Aliases make the placement the same whatever the ports are. */
export const ringOf = (servers) => servers.map(({ address }, index) => `${address}=node${index}`).join();

/** Keeps a server for the length of a test, with one connection as its `client`. */
export async function serve(t, starting) {
  const server = await starting;
  t.teardown(() => server.dispose());
  return Object.assign(server, { client: await server.connect() });
}

export function startProxy(t, settings, options = {}) {
  return serve(t, startWarmfront({ 'backend-timeout': 30_000, ...settings }, options));
}

/** Gives a key's place in the list. The placement test holds `Ketama` to twemproxy. */
export function placementOf(backends) {
  const ring = new Ketama(backendList.parse(backends, '/'), 'fnv1a_64', '{}');
  return (key) => ring.nodeOf(Span.of(Buffer.from(key)));
}

/** The first of `name(0)`, `name(1)` and so on that is placed there. */
export function nameOn(place, placeOf, name) {
  let serial = 0;
  while (placeOf(name(serial)) !== place) serial++;
  return name(serial);
}

export async function configure(client, settings) {
  const reply = await client.call('CONFIG', 'SET', ...Object.entries(settings).flat());
  if (reply !== 'OK') throw reply;
}

/** A flat list of names and values as an object. */
export const fieldsOf = (list) => Object.fromEntries(pairs(list));

/** Errors as their texts, for comparing. */
export const plain = (value) =>
  Array.isArray(value) ? value.map(plain) : value instanceof Error ? value.message : value;

/** Waits until a command has this reply. */
export function untilReply(client, command, expected) {
  return until(async () => JSON.stringify(await client.call(...command)) === JSON.stringify(expected));
}
