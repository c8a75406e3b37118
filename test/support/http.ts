import { once } from 'node:events';
import { type IncomingHttpHeaders, type IncomingMessage, request, type RequestOptions } from 'node:http';
import { text } from 'node:stream/consumers';

export interface Response {
  status: number;
  headers: IncomingHttpHeaders;
  body: string;
}

/** One request to a loopback port. Unlike `fetch`, it can set any header and the address that it comes from. */
export async function httpGet(port: number, path: string, options: RequestOptions = {}): Promise<Response> {
  const sent = request({ host: '127.0.0.1', port, path, agent: false, ...options }).end();
  const [response] = (await once(sent, 'response')) as [IncomingMessage];
  return { status: response.statusCode ?? 0, headers: response.headers, body: await text(response) };
}
