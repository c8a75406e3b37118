import pg from 'pg';
import { escapeControls } from '../../../base/index.js';
import { TransientError } from '../retrier.js';

const CONNECT_TIMEOUT_MS = 10_000;
const QUERY_TIMEOUT_MS = 60_000;
const KEEPALIVE_MS = 10_000;
/** SQLSTATE classes that a retry cannot fix: unsupported features, bad data, constraints, and wrong names or rights. */
const PERMANENT_ERRORS = /^(?:0A|22|23|42)/;

/** A connection to PostgreSQL that reconnects after any error. Error messages never include the URL. */
export class Database {
  private client: pg.Client | null = null;

  /** Anything that the URL leaves out comes from `PGHOST`, `PGPASSWORD` and the like. */
  constructor(private readonly url: string) {}

  /**
   * Throws a `TransientError`, or a plain `Error` if a retry cannot help. Any error rolls back the open transaction.
   */
  async query<Row extends unknown[]>(text: string, values: unknown[] = []): Promise<Row[]> {
    try {
      if (this.client === null) {
        // Stored before connecting, so that `close` can end it. pg leaves the socket open after a failed login.
        this.client = this.createClient();
        await this.client.connect();
      }
      return (await this.client.query<Row>({ text, values, rowMode: 'array' })).rows;
    } catch (error) {
      this.close();
      const { message, code = '' } = error as NodeJS.ErrnoException;
      const isPermanent = error instanceof pg.DatabaseError && PERMANENT_ERRORS.test(code);
      throw new (isPermanent ? Error : TransientError)(`PostgreSQL: ${escapeControls(message || code)}`);
    }
  }

  close(): void {
    this.client?.end().catch(() => undefined);
    this.client = null;
  }

  private createClient(): pg.Client {
    const client = new pg.Client({
      connectionString: this.url,
      fallback_application_name: 'warmfront invalidate',
      connectionTimeoutMillis: CONNECT_TIMEOUT_MS,
      query_timeout: QUERY_TIMEOUT_MS,
      keepAlive: true,
      keepAliveInitialDelayMillis: KEEPALIVE_MS,
    });
    // Do not reconnect here. The next query must fail too, or its transaction would continue in a new session.
    client.on('error', () => undefined);
    return client;
  }
}
