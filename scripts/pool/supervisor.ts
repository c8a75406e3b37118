import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';

export const HOST = '127.0.0.1';
export const WARMFRONT = [
  process.execPath,
  fileURLToPath(new URL('../../dist/cli/main.cjs', import.meta.url)),
];
/** Long enough for a failover to finish first. */
export const RESTART_SECONDS = 10;
const POLL_MS = 50;

export interface Service {
  /** For messages, such as `the proxy`. */
  readonly name: string;
  readonly port: number;
  readonly command: readonly string[];
  /** Whether it is started again after it has been stopped or killed. If not, its end stops all the others. */
  readonly restarts?: boolean;
}

/** Runs servers as child processes, and stops them together. */
export class Supervisor {
  readonly #stopping = new AbortController();
  /** The latest process of each service, in the order in which the services first started. */
  readonly #processes = new Map<Service, ChildProcess>();

  get isStopping(): boolean {
    return this.#stopping.signal.aborted;
  }

  /** Resolves once all the services listen. */
  async start(services: readonly Service[]): Promise<void> {
    for (const service of services) this.#spawn(service);
    await Promise.all(services.map(({ port }) => this.until(() => isListening(port))));
  }

  /** Polls until the condition holds. Throws if the servers are stopped first. */
  async until(condition: () => Promise<boolean>): Promise<void> {
    do await sleep(POLL_MS, undefined, { signal: this.#stopping.signal });
    while (!(await condition()));
  }

  requestStop(): void {
    this.#stopping.abort();
  }

  fail(reason: string): void {
    console.error(`pool: ${reason}`);
    process.exitCode = 1;
    this.requestStop();
  }

  /** Waits for a reason to stop, and then stops the services, the last one first. */
  async run(): Promise<void> {
    if (!this.isStopping) await once(this.#stopping.signal, 'abort');
    for (const child of [...this.#processes.values()].reverse()) {
      // A process that the user has frozen acts on SIGTERM only after SIGCONT.
      if (child.kill('SIGTERM') && child.kill('SIGCONT')) await once(child, 'exit');
    }
  }

  #spawn(service: Service): void {
    const { signal: stopSignal } = this.#stopping;
    stopSignal.throwIfAborted();
    const [program, ...args] = service.command;
    const child = spawn(program, args, { stdio: ['ignore', 'inherit', 'inherit'] });
    this.#processes.set(service, child);
    child.on('exit', (code, signal) => {
      const ending = `${service.name} ended with ${signal ?? `code ${String(code)}`}`;
      if (service.restarts && !this.isStopping && (code ?? 0) === 0) {
        console.log(`pool: ${ending}, and starts again in ${RESTART_SECONDS} seconds`);
        sleep(RESTART_SECONDS * 1000, undefined, { signal: stopSignal }).then(
          () => {
            this.#spawn(service);
          },
          () => undefined,
        );
      } else if (code === 0 || signal === 'SIGINT' || signal === 'SIGTERM') {
        // Ctrl-C reaches the children too, and may end one that is still starting.
        this.requestStop();
      } else {
        this.fail(ending);
      }
    });
  }
}

async function isListening(port: number): Promise<boolean> {
  const probe = connect(port, HOST);
  const isConnected = await once(probe, 'connect').then(
    () => true,
    () => false,
  );
  probe.destroy();
  return isConnected;
}
