import { ReplyError } from '../../base/index.js';
import type { Pool } from '../../proxy/index.js';
import type { Call } from '../call.js';
import { type CommandRow, replying } from '../command.js';
import { syntaxError } from '../errors.js';
import type { Host } from '../host.js';
import { trackingOptions } from '../tracking/options.js';
import { redirectId, type Tracker } from '../tracking/tracker.js';

function tracking(call: Call, { sessions }: Pick<Host, 'sessions'>): void {
  const options = trackingOptions(call, sessions);
  if (options === null) call.tracking.stop(call.session);
  else call.tracking.start(call.session, options);
  call.reply.ok();
}

/** Before a proxy's client starts tracking, the proxy must itself get word of changed keys from its backends. */
async function followPoolChanges({ request }: Call, { broadcast }: Pool): Promise<void> {
  if (request.is(2, 'on')) await broadcast.start();
}

function caching({ session: { tracking: tracker }, request, reply }: Call): void {
  if (tracker === null) {
    throw new ReplyError(
      'ERR CLIENT CACHING can be called only when the client is in tracking mode with OPTIN or OPTOUT mode enabled',
    );
  }
  const isYes = request.is(2, 'yes');
  if (!isYes && !request.is(2, 'no')) throw syntaxError();
  const mode = isYes ? 'optin' : 'optout';
  if (tracker.mode !== mode) {
    throw new ReplyError(
      `ERR CLIENT CACHING ${isYes ? 'YES' : 'NO'} is only valid when tracking is enabled in ${mode.toUpperCase()} mode.`,
    );
  }
  tracker.hasCachingOverride = true;
  reply.ok();
}

function flagsOf({ mode, hasCachingOverride, skipsOwnWrites, isRedirectBroken }: Tracker): string[] {
  return [
    'on',
    ...(mode === 'default' ? [] : [mode]),
    ...(hasCachingOverride && mode === 'optin' ? ['caching-yes'] : []),
    ...(hasCachingOverride && mode === 'optout' ? ['caching-no'] : []),
    ...(skipsOwnWrites ? ['noloop'] : []),
    ...(isRedirectBroken ? ['broken_redirect'] : []),
  ];
}

/** Subcommands of `CLIENT`. */
export const TRACKING_ROWS: readonly CommandRow[] = [
  {
    name: 'tracking',
    arity: -3,
    flags: ['noscript'],
    syntax: '(ON | OFF) [REDIRECT client-id] [PREFIX prefix]... [BCAST] [OPTIN] [OPTOUT] [NOLOOP]',
    summary: 'Starts or stops the invalidations that keep a client-side cache fresh.',
    run: tracking,
    route: { before: followPoolChanges },
  },
  {
    name: 'caching',
    arity: 3,
    flags: ['noscript'],
    syntax: 'YES | NO',
    summary: "Tracks the next command's keys in `OPTIN` mode, or leaves them out in `OPTOUT` mode.",
    run: caching,
  },
  {
    name: 'getredir',
    arity: 2,
    flags: ['noscript'],
    syntax: '',
    summary: 'Returns the id that invalidations are redirected to: 0 for none, -1 without tracking.',
    run: replying(({ session }) => redirectId(session.tracking)),
  },
  {
    name: 'trackinginfo',
    arity: 2,
    flags: ['noscript'],
    syntax: '',
    summary: "Returns the connection's tracking options.",
    run: replying(({ session: { tracking: tracker } }) => ({
      flags: new Set(tracker === null ? ['off'] : flagsOf(tracker)),
      redirect: redirectId(tracker),
      prefixes: [...(tracker?.prefixes ?? [])].sort(),
    })),
  },
];
