import type { OutgoingHttpHeaders } from 'node:http';

/** A whole HTTP response. */
export interface Answer {
  readonly status: number;
  readonly type: string;
  readonly body: string | Buffer;
  readonly headers?: OutgoingHttpHeaders;
}

export function text(status: number, line: string, headers?: OutgoingHttpHeaders): Answer {
  return { status, type: 'text/plain; charset=utf-8', body: `${line}\n`, headers };
}

/** Pages may load resources only from this server, and run no inline code. No other site may frame or read them. */
const SECURITY_HEADERS: OutgoingHttpHeaders = {
  'Cache-Control': 'no-store',
  'Content-Security-Policy':
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; connect-src 'self'; " +
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
  'Cross-Origin-Opener-Policy': 'same-origin',
  'Cross-Origin-Resource-Policy': 'same-origin',
  'Referrer-Policy': 'no-referrer',
  'X-Content-Type-Options': 'nosniff',
  'X-Frame-Options': 'DENY',
};

export function headersOf({ type, body, headers }: Answer): OutgoingHttpHeaders {
  return { ...SECURITY_HEADERS, 'Content-Type': type, 'Content-Length': Buffer.byteLength(body), ...headers };
}

/** Answers a `GET` that has passed the guards. */
export type Route = (query: URLSearchParams) => Answer | Promise<Answer>;
