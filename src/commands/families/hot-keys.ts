import { ReplyError } from '../../base/index.js';
import { CLIENT_KEYS } from '../../storage/index.js';
import type { Call } from '../call.js';
import type { CommandFamily } from '../command.js';
import { syntaxError } from '../errors.js';
import { wideCursorArgument } from '../helpers/scan-options.js';
import type { Host } from '../host.js';
import { hottestKeys } from '../introspection/hot-keys.js';

const DEFAULT_COUNT = 128;
const MAX_PAGE_KEYS = 10_000;

/** Null for an option that was not given. */
type Options = Record<'cursor' | 'count', number | null>;

function optionsOf(call: Call): Options {
  const { request } = call;
  const options: Options = { cursor: null, count: null };
  for (let index = 1; index < request.count; index += 2) {
    if (index + 1 === request.count) throw syntaxError();
    if (request.is(index, 'count') && options.count === null) options.count = call.integer(index + 1);
    else if (request.is(index, 'scan') && options.cursor === null)
      options.cursor = Math.min(Number(wideCursorArgument(call, index + 1)), CLIENT_KEYS.to);
    else throw syntaxError();
  }
  if (options.count !== null && options.count < 1) throw new ReplyError('ERR COUNT must be at least 1');
  return options;
}

function list(call: Call, host: Pick<Host, 'hotSet' | 'readRates' | 'role'>): void {
  const { reply } = call;
  const { user } = call.session;
  const { cursor, count } = optionsOf(call);
  if (cursor !== null) {
    const page = host.hotSet.page(
      call.session.database,
      cursor,
      Math.min(count ?? DEFAULT_COUNT, MAX_PAGE_KEYS),
    );
    reply.value([String(page.cursor), page.keys.filter(([key]) => user.mayRead(key))]);
    return;
  }
  // By default a proxy lists only the keys that are so hot that it has copied them to several backends.
  const keys = count === null && !host.role.ownsKeys ? host.role.spreadKeys() : hottestKeys(host);
  reply.value(
    keys
      .filter(({ key }) => user.mayRead(key))
      .slice(0, count ?? DEFAULT_COUNT)
      .map(({ key, readsPerSecond, copies }) => [key, Math.ceil(readsPerSecond), [...copies]]),
  );
}

export const hotKeys: CommandFamily = {
  group: 'feature',
  rows: [
    {
      name: 'feature.hotkeys',
      arity: -1,
      flags: ['readonly'],
      syntax: '[SCAN cursor] [COUNT count]',
      summary:
        "Returns the most read keys, each with its reads a second and the backends that hold copies of it. With `SCAN`, returns a page of all the selected database's keys in memory, each with its heat.",
      run: list,
    },
  ],
};
