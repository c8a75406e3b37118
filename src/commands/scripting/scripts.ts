import { ReplyError } from '../../base/index.js';
import type { FunctionRecords } from '../../storage/index.js';
import { FunctionLibraries } from './function-libraries.js';
import type { InterpreterOptions, ScriptKind } from './interpreter.js';
import { ScriptCache } from './script-cache.js';
import type { ActiveScript, Script } from './script.js';

/** Runs a script for the command that is running, which gives the keys and arguments, and gets the reply. */
export type RunScript = (script: Script, keyCount: number) => void;

/** A server's scripts and functions. Lua is not loaded until one of them is used. */
export class Scripts {
  readonly cache: ScriptCache;
  readonly libraries: FunctionLibraries;
  active: ActiveScript | null = null;

  constructor(
    records: FunctionRecords,
    options: InterpreterOptions,
    readonly run: RunScript,
  ) {
    this.cache = new ScriptCache(options);
    this.libraries = new FunctionLibraries(records, options);
  }

  busyError(): ReplyError {
    const family = this.active?.script.interpreter.kind === 'function' ? 'FUNCTION' : 'SCRIPT';
    return new ReplyError(
      `BUSY Redis is busy running a script. You can only call ${family} KILL or SHUTDOWN NOSAVE.`,
    );
  }

  /** `SCRIPT KILL` or `FUNCTION KILL`. */
  kill(kind: ScriptKind): void {
    const { active } = this;
    if (active === null) throw new ReplyError('NOTBUSY No scripts in execution right now.');
    if (active.hasWritten) {
      throw new ReplyError(
        'UNKILLABLE Sorry the script already executed write commands against the dataset. You can either wait the ' +
          'script termination or kill the server in a hard way using the SHUTDOWN NOSAVE command.',
      );
    }
    if (active.script.interpreter.kind !== kind) throw this.busyError();
    active.isKilled = true;
  }

  /** Call when the active script has ended. */
  ended(): void {
    this.active = null;
    this.cache.dropRetired();
    this.libraries.dropRetired();
  }
}
