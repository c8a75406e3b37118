/*
 * Lets other threads see which table function the main thread is running. A function that loops forever blocks the main
 * thread, which then cannot report it. So each call is marked in shared memory before it starts. A process has one main
 * thread, so all the servers in a process share one instance.
 */
import { fromByteText } from '../base/text/byte-text.js';

export interface FunctionName {
  readonly table: string;
  readonly function: string;
}

/** Functions beyond this limit are not tracked. */
const MAX_FUNCTIONS = 2 ** 17;
const NONE = -1;

/** Any thread may make a view of the same `memory`. Only the main thread writes. */
export class ActiveCalls {
  /** Indexed by function id. */
  readonly names: FunctionName[] = [];
  /** Called for each name that is added, in order of id. */
  onName: ((name: FunctionName) => void) | null = null;
  /** One cell: the id of the function that is on the stack, plus one. */
  private readonly onStack: Int32Array;
  /** Indexed by function id: how many of the function's promises are still pending. */
  private readonly pendingCalls: Int32Array;
  private readonly ids = new Map<string, number>();

  constructor(readonly memory = new SharedArrayBuffer((MAX_FUNCTIONS + 1) * Int32Array.BYTES_PER_ELEMENT)) {
    this.onStack = new Int32Array(memory, 0, 1);
    this.pendingCalls = new Int32Array(memory, Int32Array.BYTES_PER_ELEMENT);
  }

  /** The function that is on the main thread's stack, if any. */
  get running(): FunctionName | undefined {
    const id = Atomics.load(this.onStack, 0) - 1;
    return id === NONE ? undefined : this.names[id];
  }

  /** The asynchronous functions with a call under way. Any of them may be running, having resumed from an `await`. */
  get awaited(): FunctionName[] {
    return this.names.filter((_, id) => Atomics.load(this.pendingCalls, id) > 0);
  }

  /** A function keeps its id across reloads. */
  idOf(name: FunctionName): number {
    const key = `${name.function} ${name.table}`;
    const known = this.ids.get(key);
    if (known !== undefined || this.names.length === MAX_FUNCTIONS) return known ?? NONE;
    this.ids.set(key, this.names.length);
    this.onName?.(name);
    return this.names.push(name) - 1;
  }

  run<Value>(id: number, call: () => Value): Value {
    Atomics.store(this.onStack, 0, id + 1);
    try {
      const value = call();
      // Other thenables are left alone, since a query builder runs its query at each `then`.
      if (value instanceof Promise && id !== NONE) this.countUntilSettled(id, value);
      return value;
    } finally {
      Atomics.store(this.onStack, 0, 0);
    }
  }

  private countUntilSettled(id: number, promise: Promise<unknown>): void {
    const countEnd = (): number => Atomics.sub(this.pendingCalls, id, 1);
    Atomics.add(this.pendingCalls, id, 1);
    void Promise.prototype.then.call(promise, countEnd, countEnd);
  }
}

export const ACTIVE_CALLS = new ActiveCalls();

/** Runs `call`, marked in shared memory as a call of one particular table function. */
export type MarkedCaller = <Value>(call: () => Value) => Value;

/** `table` is byte text (one character per byte). */
export function markedCaller(table: string, name: string): MarkedCaller {
  let id: number | undefined;
  return (call) =>
    ACTIVE_CALLS.run((id ??= ACTIVE_CALLS.idOf({ table: fromByteText(table), function: name })), call);
}
