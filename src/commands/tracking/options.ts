import { ReplyError } from '../../base/index.js';
import type { Call } from '../call.js';
import { syntaxError } from '../errors.js';
import { switchArgument } from '../helpers/arguments.js';
import type { Session } from '../session/session.js';
import type { Tracker, TrackingMode, TrackingOptions } from './tracker.js';

const MAX_PREFIXES = 256;
const MAX_PREFIX_BYTES = 1024;
const SWITCHES = ['bcast', 'optin', 'optout', 'noloop'] as const;
const ONLY_AFTER_OFF =
  'before disabling tracking for this client, and then re-enabling it with a different mode.';

type Switch = (typeof SWITCHES)[number];

/** The options of `CLIENT TRACKING`, or null for `OFF`. Errors are checked in the same order as in Redis. */
export function trackingOptions(call: Call, sessions: Iterable<Session>): TrackingOptions | null {
  const { request, session } = call;
  const switches = new Set<Switch>();
  const prefixes: string[] = [];
  let redirect: Session | null = null;
  for (let index = 3; index < request.count; index++) {
    const hasValue = index + 1 < request.count;
    const name = SWITCHES.find((word) => request.is(index, word));
    if (name !== undefined) {
      switches.add(name);
    } else if (hasValue && request.is(index, 'prefix')) {
      prefixes.push(prefixArgument(call, ++index));
      checkPrefixCount(prefixes.length);
    } else if (hasValue && request.is(index, 'redirect')) {
      if (redirect !== null) throw new ReplyError('ERR A client can only redirect to a single other client');
      redirect = clientArgument(call, ++index, sessions);
    } else {
      throw syntaxError();
    }
  }
  if (!switchArgument(call, 2)) return null;

  if (prefixes.length > 0 && !switches.has('bcast'))
    throw new ReplyError('ERR PREFIX option requires BCAST mode to be enabled');
  const mode = modeOf(switches, session.tracking);
  checkPrefixes(prefixes, [...(session.tracking?.prefixes ?? [])].sort());
  return { mode, redirect, skipsOwnWrites: switches.has('noloop'), prefixes };
}

function prefixArgument({ request }: Call, index: number): string {
  if (request.length(index) > MAX_PREFIX_BYTES)
    throw new ReplyError(`ERR prefix exceeds maximum allowed size (${MAX_PREFIX_BYTES} bytes)`);
  return request.text(index);
}

function clientArgument(call: Call, index: number, sessions: Iterable<Session>): Session {
  const id = call.int64(index);
  for (const session of sessions) if (session.id === id) return session;
  throw new ReplyError('ERR The client ID you want redirect to does not exist');
}

function modeOf(switches: ReadonlySet<Switch>, present: Tracker | null): TrackingMode {
  const isBroadcast = switches.has('bcast');
  const optsIn = switches.has('optin');
  const optsOut = switches.has('optout');
  if (present !== null && (present.mode === 'bcast') !== isBroadcast)
    throw new ReplyError(`ERR You can't switch BCAST mode on/off ${ONLY_AFTER_OFF}`);
  if (isBroadcast && (optsIn || optsOut))
    throw new ReplyError('ERR OPTIN and OPTOUT are not compatible with BCAST');
  if (optsIn && optsOut) throw new ReplyError("ERR You can't specify both OPTIN mode and OPTOUT mode");
  if ((optsIn && present?.mode === 'optout') || (optsOut && present?.mode === 'optin'))
    throw new ReplyError(`ERR You can't switch OPTIN/OPTOUT mode ${ONLY_AFTER_OFF}`);
  if (isBroadcast) return 'bcast';
  return optsIn ? 'optin' : optsOut ? 'optout' : 'default';
}

function checkPrefixCount(count: number): void {
  if (count > MAX_PREFIXES)
    throw new ReplyError(`ERR prefixes exceed maximum allowed number (${MAX_PREFIXES} for each client)`);
}

function checkPrefixes(added: readonly string[], existing: readonly string[]): void {
  added.forEach((prefix, index) => {
    checkOverlap(prefix, existing, 'an existing');
    checkOverlap(prefix, added.slice(index + 1), 'another provided');
  });
  checkPrefixCount(added.length + existing.length);
}

function checkOverlap(prefix: string, others: readonly string[], which: string): void {
  const clash = others.find((other) => other.startsWith(prefix) || prefix.startsWith(other));
  if (clash === undefined) return;
  // Redis's message cuts each prefix at its first NUL.
  const [first, second] = [prefix, clash].map((text) => text.split('\0', 1)[0]);
  throw new ReplyError(
    `ERR Prefix '${first}' overlaps with ${which} prefix '${second}'. Prefixes for a single client must not overlap.`,
  );
}
