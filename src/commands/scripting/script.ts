import type { Request } from '../../base/index.js';
import type { Interpreter } from './interpreter.js';
import type { ScriptFlag } from './shebang.js';

/** `EVAL script numkeys` comes before the keys, and so does `FCALL function numkeys`. */
export const FIRST_KEY = 3;

/** A script or a function, compiled and ready to run. */
export interface Script {
  /** A script's SHA-1, or a function's name. */
  readonly name: string;
  /** Null for a script without a shebang, which may write but need not. */
  readonly flags: readonly ScriptFlag[] | null;
  readonly interpreter: Interpreter;
  /** For `Lua.pushKept`. */
  readonly code: number;
}

/** A script that has begun and not ended, as other clients' commands see it. */
export interface ActiveScript {
  readonly script: Script;
  readonly request: Request;
  /** By the monotonic clock. */
  readonly startedAt: number;
  readonly hasWritten: boolean;
  /** Set by `SCRIPT KILL`. The script ends when it would next go on. */
  isKilled: boolean;
}
