import { spawn } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';

const SUSPEND_TIMEOUT_MS = 30_000;

/** A process that cannot outlive this one. */
export interface Child {
  readonly pid: number;
  /** The exit code, or null after a fatal signal. */
  readonly exited: Promise<number | null>;
  running(): boolean;
  /** Standard output and standard error so far. */
  output(): string;
  signal(name: NodeJS.Signals): Promise<number | null>;
  /** Sends SIGSTOP, and returns once the process can do nothing more. */
  suspend(): void;
}

/** This process's environment without the test runner's loaders and hooks. */
export function plainEnvironment(): NodeJS.ProcessEnv {
  const entries = Object.entries(process.env);
  return Object.fromEntries(entries.filter(([name]) => !/^(NODE_OPTIONS|NODE_V8_COVERAGE|_?TAP)/.test(name)));
}

export async function startChild(command: readonly string[], env?: NodeJS.ProcessEnv): Promise<Child> {
  // tap puts its loaders back into the environment of whatever is spawned, so `env` takes them out after that.
  // They would slow each start, and make signals that Node ignores fatal.
  const child = spawn('env', [`NODE_OPTIONS=${env?.NODE_OPTIONS ?? ''}`, ...command], {
    env: { ...plainEnvironment(), ...env },
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  const { pid } = child;
  if (pid === undefined) throw await new Promise<Error>((resolve) => child.on('error', resolve));

  // No handler runs if this process is killed, but the kernel closes its pipes, which wakes the guard.
  const guard = spawn('sh', ['-c', `read line || kill -9 ${pid}`], {
    stdio: ['pipe', 'ignore', 'ignore'],
    detached: true,
  });
  child.on('exit', () => guard.kill());

  let output = '';
  let running = true;
  for (const stream of [child.stdout, child.stderr]) {
    stream.setEncoding('utf8').on('data', (text: string) => (output += text));
  }
  const exited = new Promise<number | null>((resolve) => {
    child.on('close', (code) => {
      running = false;
      resolve(code);
    });
  });
  return {
    pid,
    exited,
    running: () => running,
    output: () => output,
    signal(name) {
      child.kill(name);
      return exited;
    },
    suspend() {
      if (!child.kill('SIGSTOP')) return;
      // The signal goes to one thread. Until that one is scheduled, the others go on answering requests.
      const deadline = performance.now() + SUSPEND_TIMEOUT_MS;
      while (!readdirSync(`/proc/${pid}/task`).every((thread) => hasStopped(pid, thread))) {
        if (performance.now() > deadline) throw new Error(`Process ${pid} did not stop`);
        Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1);
      }
    },
  };
}

function hasStopped(pid: number, thread: string): boolean {
  try {
    return /^State:\s+[TZX]/m.test(readFileSync(`/proc/${pid}/task/${thread}/status`, 'utf8'));
  } catch {
    // The thread has ended.
    return true;
  }
}
