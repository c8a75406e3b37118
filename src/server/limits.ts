import type { ParserLimits, Settings } from '../base/index.js';

const MAX_ARGUMENTS_BEFORE_AUTH = 10;

export interface RequestLimits {
  readonly beforeAuth: ParserLimits;
  readonly afterAuth: ParserLimits;
}

/** The parser's limits before and after `AUTH`. Where Redis has the same limit, the error text is Redis's. */
export function requestLimits(settings: Readonly<Settings>): RequestLimits {
  const beforeAuthBytes = settings['client-preauth-buffer-limit'];
  const tooLarge = 'request exceeds maximum allowed size (client-query-buffer-limit)';
  return {
    beforeAuth: {
      maxArguments: MAX_ARGUMENTS_BEFORE_AUTH,
      maxArgumentBytes: beforeAuthBytes,
      maxInlineBytes: Math.min(beforeAuthBytes, settings['proto-max-inline-len']),
      maxRequestBytes: settings['client-query-buffer-limit'],
      refusals: {
        arguments: 'unauthenticated multibulk length',
        argumentBytes: 'unauthenticated bulk length',
        requestBytes: tooLarge,
      },
    },
    afterAuth: {
      maxArguments: settings['proto-max-args'],
      maxArgumentBytes: settings['proto-max-bulk-len'],
      maxInlineBytes: settings['proto-max-inline-len'],
      maxRequestBytes: settings['client-query-buffer-limit'],
      refusals: {
        arguments: 'invalid multibulk length',
        argumentBytes: 'invalid bulk length',
        requestBytes: tooLarge,
      },
    },
  };
}
