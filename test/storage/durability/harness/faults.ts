import { existsSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { temporaryFolder } from '../../../support/servers.js';
import { eventually } from './fixture.js';

export type Operation =
  `file.${'write' | 'datasync'}` | `rocks.${'read' | 'scan' | 'write' | 'flush' | 'deleteRange'}`;
export type Fault = 'none' | 'fail' | 'skip' | 'stall' | 'kill before' | 'kill after';

/** Sets faults in the disk operations of a server that was started with `env`. They last across restarts. */
export class Faults {
  readonly #folder = temporaryFolder();
  readonly env = {
    NODE_OPTIONS: `--import=${new URL('preload.mjs', import.meta.url).href}`,
    FAULTS_FOLDER: this.#folder,
    // The preload uses the thread pool before the server's entry point can size it.
    UV_THREADPOOL_SIZE: '16',
  };

  set(operation: Operation, fault: Fault): void {
    const path = join(this.#folder, operation);
    rmSync(`${path}.reached`, { force: true });
    writeFileSync(`${path}.next`, fault);
    renameSync(`${path}.next`, path);
  }

  /** Resolves once the server has met the fault. */
  reached(operation: Operation): Promise<void> {
    return eventually(() => existsSync(join(this.#folder, `${operation}.reached`)));
  }
}
