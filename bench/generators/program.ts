import { execFile, spawnSync } from 'node:child_process';
import { promisify } from 'node:util';

/** How much longer than planned a program may run before it is ended. */
const GRACE_SECONDS = 60;

export interface Output {
  readonly stdout: string;
  readonly stderr: string;
}

export async function runProgram(program: string, flags: string[], plannedSeconds: number): Promise<Output> {
  try {
    return await promisify(execFile)(program, flags, {
      timeout: Math.ceil(plannedSeconds + GRACE_SECONDS) * 1000,
      killSignal: 'SIGKILL',
    });
  } catch (error) {
    const { stderr, killed, message } = error as Error & Partial<Output> & { killed?: boolean };
    const reason = stderr?.trim().slice(-500) || message;
    throw new Error(`${program} ${killed ? 'was ended' : 'failed'}: ${reason}`, { cause: error });
  }
}

/** The program's name with its version, or undefined if it is not on PATH. */
export function identify(program: string): string | undefined {
  const { error, stdout, stderr } = spawnSync(program, ['--version'], { encoding: 'utf8' });
  if (error) return undefined;
  // twemproxy writes its version to stderr.
  const version = /\d+\.\d+\.\d+/.exec(stdout + stderr)?.[0] ?? 'of unknown version';
  const commit = /sha=(?!0{8})(\w+)/.exec(stdout)?.[1];
  return commit ? `${program} ${version} (${commit})` : `${program} ${version}`;
}
