import { ReplyError } from '../../base/index.js';
import { keyspaceTotals, type Pool } from '../../proxy/index.js';
import type { Call } from '../call.js';
import { type CommandFamily, replying } from '../command.js';
import { syntaxError } from '../errors.js';
import { hasWord } from '../helpers/arguments.js';
import { container } from '../helpers/subcommand-help.js';
import type { Host } from '../host.js';
import { type InfoHost, infoText } from '../introspection/info.js';
import { REDIS_VERSION } from '../introspection/redis-version.js';

const EVERY_SECTION = ['all', 'everything'];
/** As in Redis, these long sections are shown only on request. */
const EXTRA_SECTIONS = ['commandstats', 'latencystats'];
const SHUTDOWN_OPTIONS = ['nosave', 'save', 'now', 'force', 'abort'];

function wantsSection(call: Call, section: string): boolean {
  if ([...EVERY_SECTION, section].some((word) => hasWord(call.request, 1, word))) return true;
  return (
    !EXTRA_SECTIONS.includes(section) && (call.request.count === 1 || hasWord(call.request, 1, 'default'))
  );
}

function info(call: Call, host: InfoHost): void {
  call.reply.verbatim(infoText(host, (section) => wantsSection(call, section)));
}

/** Runs in a proxy before `INFO`, whose handler cannot wait for the backends' key counts. */
async function countPoolKeys(call: Call, pool: Pool): Promise<void> {
  if (wantsSection(call, 'keyspace')) pool.totals = await keyspaceTotals(pool.topology);
}

function time({ reply }: Call, host: Pick<Host, 'microseconds'>): void {
  const microseconds = host.microseconds.now();
  reply.value([String(Math.floor(microseconds / 1e6)), String(microseconds % 1e6)]);
}

/** Redis draws a picture only for some versions. For the rest it gives this line, from which some tools read its version. */
function lolwut(call: Call, host: Pick<Host, 'version'>): void {
  if (call.request.count > 2 && call.request.is(1, 'version')) call.integer(2);
  call.reply.verbatim(`Warmfront ver. ${host.version}, compatible with Redis ver. ${REDIS_VERSION}\n`);
}

function shutdown(call: Call, host: Pick<Host, 'shutDown' | 'scripts'>): void {
  const { request } = call;
  for (let index = 1; index < request.count; index++) {
    if (!SHUTDOWN_OPTIONS.some((word) => request.is(index, word))) throw syntaxError();
  }
  const options = SHUTDOWN_OPTIONS.filter((word) => hasWord(request, 1, word));
  if (options.includes('abort'))
    throw options.length > 1 ? syntaxError() : new ReplyError('ERR No shutdown in progress.');
  if (options.includes('save') && options.includes('nosave')) throw syntaxError();
  if (host.scripts.active !== null && !options.includes('nosave')) throw host.scripts.busyError();
  // As in Redis there is no reply, and the connection closes last, so that its client knows when all is done.
  const [checkpoint, isUrgent] = [!options.includes('nosave'), options.includes('now')];
  call.session.blockedUntil = host.shutDown({ checkpoint, isUrgent }, call.session);
  call.session.isClosing = true;
}

export const server: CommandFamily = {
  group: 'server',
  rows: [
    {
      name: 'info',
      arity: -1,
      flags: [],
      categories: ['dangerous'],
      syntax: '[section...]',
      summary: "Returns the server's state and counters.",
      run: info,
      route: { before: countPoolKeys },
    },
    {
      name: 'time',
      arity: 1,
      flags: ['fast'],
      syntax: '',
      summary: "Returns the server's time in seconds and microseconds.",
      run: time,
    },
    {
      name: 'lolwut',
      arity: -1,
      flags: ['readonly', 'fast'],
      syntax: '[VERSION version]',
      summary: "Returns the server's version.",
      run: lolwut,
    },
    container('module', 'Redis modules, which this server cannot load.', [
      {
        name: 'list',
        arity: 2,
        flags: ['admin', 'noscript'],
        syntax: '',
        summary: 'Returns an empty list, as no Redis module can be loaded.',
        run: replying(() => []),
      },
    ]),
    {
      name: 'shutdown',
      arity: -1,
      flags: ['admin', 'no_multi', 'noscript', 'allow_busy'],
      syntax: '[NOSAVE | SAVE] [NOW] [FORCE] [ABORT]',
      summary:
        'Drains the clients and stops. `NOSAVE` skips the checkpoint, and loses no raw record. `NOW` does not wait for replicas.',
      run: shutdown,
    },
  ],
};
