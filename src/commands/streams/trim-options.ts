import { ReplyError, type Settings } from '../../base/index.js';
import type { NodeLimits, ReferenceRule, Trim } from '../../storage/index.js';
import type { Call } from '../call.js';
import { syntaxError } from '../errors.js';
import { idArgument, isSymbol, referenceRuleAt } from './arguments.js';

/** Without `LIMIT`, an approximate trim deletes at most this many nodes' worth of entries, within the next two bounds. */
const DEFAULT_LIMIT_NODES = 100;
const LIMIT_FOR_UNBOUNDED_NODES = 10_000;
const MAX_DEFAULT_LIMIT = 1_000_000;

/** The options of `XADD` and `XTRIM`. */
export interface TrimOptions {
  /** Null if there is nothing to trim. */
  readonly trim: Trim | null;
  readonly mayCreate: boolean;
  /** The position after the options, where `XADD` has its id. */
  readonly end: number;
}

export function nodeLimitsOf(settings: Readonly<Settings>): NodeLimits {
  return { entries: settings['stream-node-max-entries'], bytes: settings['stream-node-max-bytes'] };
}

/** `XADD` passes `checkId`. Its options end at the first other word, which that function must find to be an id. */
export function trimOptionsOf(
  call: Call,
  checkId: ((call: Call, index: number) => unknown) | null,
): TrimOptions {
  const { request } = call;
  let threshold: Trim['threshold'] | null = null;
  let references: ReferenceRule | undefined;
  let limit: number | null = null;
  let isApproximate = false;
  let mayCreate = true;
  let index = 2;
  for (; index < request.count && (checkId === null || !isSymbol(request, index, '*')); index++) {
    const hasValue = index + 1 < request.count;
    const isLength = request.is(index, 'maxlen');
    if (hasValue && (isLength || request.is(index, 'minid'))) {
      if (threshold !== null) throw misused('MAXLEN and MINID options at the same time are not compatible');
      if (index + 2 < request.count) {
        isApproximate = isSymbol(request, index + 1, '~');
        if (isApproximate || isSymbol(request, index + 1, '=')) index++;
      }
      index++;
      threshold = isLength
        ? { maxLength: countArgument(call, index, 'MAXLEN') }
        : { minId: idArgument(call, index) };
    } else if (hasValue && request.is(index, 'limit')) {
      limit = countArgument(call, ++index, 'LIMIT');
    } else if (references === undefined && referenceRuleAt(request, index) !== undefined) {
      references = referenceRuleAt(request, index);
    } else if (checkId === null) {
      throw syntaxError();
    } else if (request.is(index, 'nomkstream')) {
      mayCreate = false;
    } else {
      checkId(call, index);
      break;
    }
  }
  if (threshold === null && (limit ?? 0) > 0)
    throw misused('LIMIT cannot be used without specifying a trimming strategy');
  if (threshold === null && checkId === null) throw misused('XTRIM must be called with a trimming strategy');
  // A Redis tells its replicas the exact result of an approximate trim, and leaves the `LIMIT` in the command.
  if (call.keyspace.obeysSource) limit = null;
  if (limit !== null && !isApproximate) throw misused('LIMIT cannot be used without the special ~ option');
  if (threshold === null) return { trim: null, mayCreate, end: index };
  limit ??= isApproximate ? defaultLimitOf(call.settings) : 0;
  const trim = { threshold, isApproximate, limit: limit || Infinity, references: references ?? 'keepref' };
  return { trim, mayCreate, end: index };
}

function defaultLimitOf(settings: Readonly<Settings>): number {
  const limit = DEFAULT_LIMIT_NODES * settings['stream-node-max-entries'];
  return limit === 0 ? LIMIT_FOR_UNBOUNDED_NODES : Math.min(limit, MAX_DEFAULT_LIMIT);
}

function countArgument(call: Call, index: number, option: string): number {
  const count = call.integer(index);
  if (count < 0) throw new ReplyError(`ERR The ${option} argument must be >= 0.`);
  return count;
}

function misused(reason: string): ReplyError {
  return new ReplyError(`ERR syntax error, ${reason}`);
}
