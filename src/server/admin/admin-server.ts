import { once } from 'node:events';
import type { IncomingMessage, ServerOptions } from 'node:http';
import type { ListenOptions } from 'node:net';
import type { Logger } from 'pino';
import { causeOf, type Network } from '../../base/index.js';
import type { AdmissionState } from '../admission.js';
import { MAX_ADMIN_CONNECTIONS } from '../file-limit.js';
import { ListenError, listenOnEach } from '../listeners.js';
import type { Server } from '../server.js';
import { type Answer, headersOf, type Route, text } from './answer.js';
import { refusalOf } from './guards.js';
import { createRoutes } from './routes.js';

const MAX_SILENCE_MS = 15_000;
const OPTIONS: ServerOptions = {
  maxHeaderSize: 16 * 1024,
  headersTimeout: 5000,
  requestTimeout: 5000,
  connectionsCheckingInterval: 1000,
  // A health probe may send no Host header. The guards require one for every other path.
  requireHostHeader: false,
};

/** The admin HTTP port. It listens from before the data is loaded until the server has stopped. */
export class AdminServer {
  private server: Server | null = null;
  private routes: ReadonlyMap<string, Route> = new Map();
  private readonly closing = new AbortController();

  private constructor(
    private readonly admission: AdmissionState,
    private readonly network: Network,
    private readonly log: Logger,
  ) {}

  static async start(admission: AdmissionState, network: Network, log: Logger): Promise<AdminServer> {
    const admin = new AdminServer(admission, network, log);
    const { 'admin-bind': bind, 'admin-port': port } = admission.config.values;
    try {
      await listenOnEach(bind, (options) => admin.listen({ ...options, port }));
    } catch (error) {
      admin.close();
      throw new ListenError(`Cannot listen on admin-port ${port}: ${causeOf(error)}`);
    }
    log.info({ port, bind }, 'Serving HTTP');
    return admin;
  }

  /** Starts serving the dashboard and the metrics. Call it once the server has loaded its data. */
  show(server: Server): void {
    this.server = server;
    this.routes = createRoutes(server, this.closing.signal);
  }

  close(): void {
    this.closing.abort();
  }

  private async listen(options: ListenOptions): Promise<void> {
    const listener = this.network.createHttpServer(OPTIONS, (request, response) => {
      void this.answer(request)
        .catch((error: unknown) => {
          this.log.error({ err: error }, 'An HTTP request failed in a way that it should not');
          return text(500, "The request failed; the server's log has the cause.");
        })
        .then((answer) => response.writeHead(answer.status, headersOf(answer)).end(answer.body));
    });
    listener.maxConnections = MAX_ADMIN_CONNECTIONS;
    listener.timeout = MAX_SILENCE_MS;
    await once(listener.listen(options), 'listening');
    this.closing.signal.addEventListener('abort', () => {
      listener.close().closeAllConnections();
    });
    listener.on('error', (error) => {
      this.log.warn({ cause: causeOf(error) }, 'Could not accept a connection');
    });
  }

  private async answer(request: IncomingMessage): Promise<Answer> {
    if (request.method !== 'GET' && request.method !== 'HEAD')
      return text(405, 'Only GET and HEAD are allowed.', { Allow: 'GET, HEAD', Connection: 'close' });
    const [path, ...query] = (request.url ?? '').split('?');
    if (path === '/healthz') return text(200, 'ok');
    if (path === '/readyz') return this.readiness();

    const refusal = refusalOf(request, this.admission);
    if (refusal !== null) return refusal;
    if (this.server === null) return this.readiness();
    return this.routes.get(path)?.(new URLSearchParams(query.join('?'))) ?? text(404, 'Not found.');
  }

  private readiness(): Answer {
    if (this.server === null) return text(503, 'loading');
    if (this.server.isStopping) return text(503, 'stopping');
    if (this.server.isReady) return text(200, 'ready');
    return text(503, this.server.replication.isCopying ? 'copying' : 'warming');
  }
}
