import pg from 'pg';
import { harmless } from '../../text/shown.js';
import { TransientError } from '../retrier.js';

const CONNECT_TIMEOUT_MS = 10_000;
const QUERY_TIMEOUT_MS = 60_000;
const KEEPALIVE_MS = 10_000;
/** Classes of SQLSTATE that trying again cannot mend: bad data, constraints, and wrong names or rights. */
const LASTING = /^(?:0A|22|23|42)/;

/** A connection to PostgreSQL, which is made anew after any fault. Its errors never hold the URL. */
export class Database {
  private client: pg.Client | null = null;

  /** What the URL leaves out comes from `PGHOST`, `PGPASSWORD` and the like. */
  constructor(private readonly url: string) {}

  /** Throws a `TransientError`, unless the fault will last. The open transaction is then rolled back. */
  async query<Row extends unknown[]>(text: string, values: unknown[] = []): Promise<Row[]> {
    try {
      if (this.client === null) {
        // Kept before it connects, since pg leaves the socket of a failed sign-in open until it is ended.
        this.client = this.createClient();
        await this.client.connect();
      }
      return (await this.client.query<Row>({ text, values, rowMode: 'array' })).rows;
    } catch (error) {
      this.close();
      const { message, code = '' } = error as NodeJS.ErrnoException;
      const isLasting = error instanceof pg.DatabaseError && LASTING.test(code);
      throw new (isLasting ? Error : TransientError)(`PostgreSQL: ${harmless(message || code)}`);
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
    // The next query fails too, and so its transaction cannot go on in another session.
    client.on('error', () => undefined);
    return client;
  }
}
