/* The options that `SET`, `GETEX` and `MSETEX` share. */
import type { Request } from '../../base/index.js';
import { syntaxError } from '../errors.js';
import { type Comparison, COMPARISONS } from './comparisons.js';
import { type TimeFormat, timeOption } from './expiry-times.js';

/** The options that one command takes besides `EX`, `PX`, `EXAT` and `PXAT`. */
export interface StringGrammar {
  /** The option that may be given instead of a time. */
  readonly keyword: 'keepttl' | 'persist';
  /** `NX` and `XX`. */
  readonly takesConditions: boolean;
  /** `GET`, and the comparisons such as `IFEQ`. */
  readonly readsOldValue: boolean;
}

export interface StringOptions {
  condition: 'nx' | 'xx' | null;
  comparison: Comparison | null;
  comparisonIndex: number;
  get: boolean;
  /** Whether the grammar's `keyword` was given. */
  hasKeyword: boolean;
  time: TimeFormat | null;
  timeIndex: number;
}

/** Parses the arguments from `first` on. As in Redis, an option may repeat, but contradictory ones are an error. */
export function stringOptions(request: Request, first: number, grammar: StringGrammar): StringOptions {
  const options: StringOptions = {
    condition: null,
    comparison: null,
    comparisonIndex: 0,
    get: false,
    hasKeyword: false,
    time: null,
    timeIndex: 0,
  };
  for (let index = first; index < request.count; index++) {
    const time = timeOption(request, index);
    if (time !== null) {
      if (++index === request.count || (options.time ?? time) !== time) throw syntaxError();
      options.time = time;
      options.timeIndex = index;
    } else if (request.is(index, grammar.keyword)) {
      options.hasKeyword = true;
    } else if (grammar.takesConditions && request.is(index, 'nx') && options.condition !== 'xx') {
      options.condition = 'nx';
    } else if (grammar.takesConditions && request.is(index, 'xx') && options.condition !== 'nx') {
      options.condition = 'xx';
    } else if (grammar.readsOldValue && request.is(index, 'get')) {
      options.get = true;
    } else {
      // Redis refuses a comparison after `NX` or `XX`, though not before. Both must then hold.
      const comparison =
        grammar.readsOldValue && options.condition === null ? comparisonOption(request, index) : null;
      if (
        comparison === null ||
        ++index === request.count ||
        (options.comparison ?? comparison) !== comparison
      )
        throw syntaxError();
      options.comparison = comparison;
      options.comparisonIndex = index;
    }
  }
  if (options.hasKeyword && options.time !== null) throw syntaxError();
  return options;
}

export function comparisonOption(request: Request, index: number): Comparison | null {
  for (const comparison of COMPARISONS) if (request.is(index, comparison.option)) return comparison;
  return null;
}
