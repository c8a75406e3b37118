/*
 * One run of a script or a function.
 *
 * A script pauses when a command needs records from disk, and after each slice of time, so that the server can answer
 * `BUSY`. `advance` then returns false, and `ExclusiveRunner` calls it again later. No other command runs in between.
 */
import { type Protocol, ReplyError, type Request, Span } from '../../base/index.js';
import type { Call } from '../call.js';
import type { Unfinished } from '../execution/unfinished.js';
import type { CallArguments } from './arguments.js';
import { isErrorReply, pushError } from './from-resp.js';
import { OUT_OF_MEMORY } from './interpreter.js';
import type { Thread } from './lua/c-api.js';
import { Stop, type Supervisor } from './lua/scheduler.js';
import type { RunningScript } from './redis-api.js';
import type { ScriptClient } from './script-client.js';
import { type ActiveScript, FIRST_KEY, type Script } from './script.js';
import type { Scripts } from './scripts.js';
import { ResultWriter, type ScriptError } from './to-resp.js';
import type { Transcript } from './transcript.js';

/** How long a script runs before it lets the event loop turn. */
const SLICE_MS = 10;
/** A script that cannot pause is ended after twice `busy-reply-threshold`, but not sooner than this. */
const MIN_STUCK_MS = 5000;
const ARGUMENT = new Span();

const UNPAUSABLE = 'inside a metamethod, an iterator, a callback or a coroutine';
const KILLED = 'ERR Script killed by user with SCRIPT KILL...';
const STUCK = `ERR Script killed because it ran for too long ${UNPAUSABLE}, where it cannot be paused.`;
const TOO_LONG_TO_REPLAY = `ERR a script that has moved this much data cannot wait for the disk ${UNPAUSABLE}`;
const DIVERGED = `ERR the script needed the disk ${UNPAUSABLE}, and took another path when it was started again`;

/** What all runs share, since only one runs at a time. */
export interface RunContext {
  readonly client: ScriptClient;
  readonly callArguments: CallArguments;
  readonly transcript: Transcript;
  readonly scripts: Scripts;
}

export class ScriptRun implements ActiveScript, Unfinished, Supervisor, RunningScript {
  readonly startedAt: number;
  /** The `EVAL` or `FCALL`. It is copied only if the script pauses. */
  request: Request;
  isKilled = false;
  /**
   * What `advance` must do: start the script, go on after a slice of time, finish the command that the script called,
   * or finish that command and then start the script again (see transcript.ts).
   */
  private next: 'start' | 'resume' | 'command' | 'replay' = 'start';
  /** Whether the waiting command came from `redis.call`, and not from `redis.pcall`. */
  private raisesErrors = false;
  /** Whether the waiting command has its reply, so that the pause is only for time. */
  private hasReply = false;
  /** Why the script was interrupted, unless that was for a replay. */
  private failure: string | null = null;
  private sliceEndsAt: number;
  private readonly randomState: number;

  constructor(
    private readonly call: Call,
    private readonly context: RunContext,
    readonly script: Script,
    private readonly keyCount: number,
  ) {
    this.request = call.request;
    this.startedAt = call.clock.monotonicMs();
    this.sliceEndsAt = this.startedAt + SLICE_MS;
    this.randomState = script.interpreter.random.state;
  }

  get hasWritten(): boolean {
    return this.context.client.hasWritten;
  }

  get isReplaying(): boolean {
    return this.context.transcript.isReplaying;
  }

  advance(): boolean {
    const { call, context } = this;
    const { interpreter } = this.script;
    const { session, command, request, position, claim } = call;
    const isFirst = this.next === 'start';
    if (!isFirst) this.sliceEndsAt = call.clock.monotonicMs() + SLICE_MS;
    interpreter.running = context.scripts.active = this;
    let stop: Stop | null = null;
    let thrown: unknown;
    try {
      stop = this.step();
    } catch (error) {
      thrown = error;
    }
    // The script's commands have used the server's one `Call`.
    call.begin(session, command, request, claim).turnTo(command, request, position);
    if (stop === Stop.Paused) {
      if (isFirst) this.request = request.copy();
      return false;
    }
    try {
      if (stop === null) this.reportCrash(thrown);
      else this.finish(stop);
    } catch (error) {
      this.reportCrash(error);
    }
    interpreter.running = null;
    context.scripts.ended();
    context.client.end();
    context.callArguments.clear();
    context.transcript.clear();
    return true;
  }

  wantsPause(): boolean {
    return this.call.clock.monotonicMs() >= this.sliceEndsAt;
  }

  isStuck(): boolean {
    const { clock, settings } = this.call;
    const limitMs = Math.max(2 * settings['busy-reply-threshold'], MIN_STUCK_MS);
    if (clock.monotonicMs() - this.sliceEndsAt >= limitMs) this.failure = STUCK;
    return this.failure !== null;
  }

  callCommand(L: Thread, raisesErrors: boolean): number {
    const { lua, scheduler, replyReader } = this.script.interpreter;
    const { client, callArguments, transcript } = this.context;
    scheduler.checkInterrupted(L);
    const fault = callArguments.read(lua, L);
    if (fault !== null) {
      pushError(lua, L, fault);
      return raisesErrors ? lua.c.lua_error(L) : 1;
    }
    let reply: Span;
    if (transcript.isReplaying) {
      reply = transcript.replay(callArguments.bytes) ?? this.interrupt(L, DIVERGED);
    } else {
      const hasReply = client.submit(this.call, callArguments.request);
      // The hook counts Lua's instructions, so it would be late to notice a loop of slow commands.
      const isLate = client.lastCommandAt >= this.sliceEndsAt;
      if (!hasReply || (isLate && scheduler.canPause(L)))
        return this.pauseInCommand(L, raisesErrors, hasReply);
      if (isLate && this.isStuck()) scheduler.interrupt(L);
      transcript.record(callArguments.bytes, (reply = client.reply));
    }
    replyReader.push(L, reply);
    return raisesErrors && isErrorReply(reply) ? lua.c.lua_error(L) : 1;
  }

  isAllowed(L: Thread): boolean {
    const { client, callArguments } = this.context;
    this.script.interpreter.scheduler.checkInterrupted(L);
    const fault = callArguments.read(this.script.interpreter.lua, L);
    if (fault !== null) throw new ReplyError(fault);
    return client.isAllowed(callArguments.request);
  }

  setProtocol(protocol: Protocol): void {
    this.context.client.session.reply.protocol = protocol;
  }

  /** Runs until the script ends or must wait. */
  private step(): Stop {
    const { scheduler } = this.script.interpreter;
    const { client, callArguments, transcript } = this.context;
    const { next } = this;
    if (this.isKilled) {
      this.failure = KILLED;
      return Stop.Interrupted;
    }
    if (next === 'command' || next === 'replay') {
      if (!this.hasReply && !client.retry(this.call)) return Stop.Paused;
      transcript.record(callArguments.bytes, client.reply);
    }
    this.next = 'resume';
    let stop: Stop;
    if (next === 'start') stop = this.start();
    else if (next === 'resume') stop = scheduler.run(0);
    else stop = next === 'command' ? this.returnReply() : this.startAgain();
    return stop === Stop.Interrupted && this.failure === null ? Stop.Paused : stop;
  }

  private start(): Stop {
    const { lua, scheduler, sandbox, kind } = this.script.interpreter;
    const L = scheduler.begin(this);
    const firstArgument = FIRST_KEY + this.keyCount;
    lua.pushKept(L, this.script.code);
    // A function takes its keys and arguments as parameters. A script finds them in globals.
    if (kind === 'script') lua.pushKept(L, sandbox.globals);
    this.pushArguments(L, FIRST_KEY, firstArgument);
    if (kind === 'script') lua.setField(L, 'KEYS');
    this.pushArguments(L, firstArgument, this.request.count);
    if (kind === 'function') return scheduler.run(2);
    lua.setField(L, 'ARGV');
    lua.pop(L);
    return scheduler.run(0);
  }

  private pushArguments(L: Thread, from: number, to: number): void {
    const { lua } = this.script.interpreter;
    lua.c.lua_createtable(L, to - from, 0);
    for (let index = from; index < to; index++) {
      lua.pushBytes(L, this.request.argument(index, ARGUMENT));
      lua.c.lua_rawseti(L, -2, index - from + 1);
    }
  }

  private pauseInCommand(L: Thread, raisesErrors: boolean, hasReply: boolean): number {
    const { scheduler } = this.script.interpreter;
    this.raisesErrors = raisesErrors;
    this.hasReply = hasReply;
    this.next = scheduler.canPause(L) ? 'command' : 'replay';
    if (this.next === 'command') return scheduler.pause(L);
    return this.interrupt(L, this.context.transcript.isComplete ? null : TOO_LONG_TO_REPLAY);
  }

  /** Lets the paused `redis.call` return. */
  private returnReply(): Stop {
    const { scheduler, replyReader } = this.script.interpreter;
    const { reply } = this.context.client;
    replyReader.push(scheduler.thread, reply);
    return this.raisesErrors && isErrorReply(reply) ? scheduler.fail() : scheduler.run(1);
  }

  private startAgain(): Stop {
    const { scheduler, random } = this.script.interpreter;
    const { transcript } = this.context;
    if (!transcript.isComplete) {
      this.failure = TOO_LONG_TO_REPLAY;
      return Stop.Interrupted;
    }
    scheduler.end(Stop.Interrupted);
    transcript.rewind();
    random.state = this.randomState;
    this.setProtocol(2);
    return this.start();
  }

  private interrupt(L: Thread, failure: string | null): never {
    this.failure = failure;
    return this.script.interpreter.scheduler.interrupt(L);
  }

  private finish(stop: Stop): void {
    const { interpreter, name } = this.script;
    const { lua, scheduler } = interpreter;
    const L = scheduler.thread;
    if (stop !== Stop.Interrupted && this.isReplaying) this.failure = DIVERGED;
    if (stop === Stop.OutOfMemory) {
      // Lua 5.1 does not collect garbage when an allocation fails, so the next script would fail too.
      interpreter.isRetired = true;
      this.failure = OUT_OF_MEMORY;
    }
    if (stop === Stop.Returned && this.failure === null) {
      this.writeResult(L);
    } else {
      const { message, isCounted } =
        this.failure === null ? interpreter.describeError(L) : { message: this.failure, isCounted: false };
      const position = lua.positionOf(L);
      this.writeError({
        message: position ? `${message} script: ${name}, on ${position}.` : message,
        isCounted,
      });
    }
    scheduler.end(stop);
    interpreter.checkMemory();
  }

  private writeResult(L: Thread): void {
    const { reply, traffic, command } = this.call;
    const { lua } = this.script.interpreter;
    const replyStart = reply.length;
    const writer = new ResultWriter(lua, L, reply, this.context.client.session.reply.protocol, traffic);
    // Only the first value counts, and a missing one is nil.
    lua.c.lua_settop(L, 1);
    try {
      writer.write();
      if (writer.hasError) traffic.countCommandError(command.fullName, 'failed');
    } catch (error) {
      reply.length = replyStart;
      if (!(error instanceof ReplyError)) throw error;
      this.writeError({ message: error.message, isCounted: false });
    }
  }

  private writeError({ message, isCounted }: ScriptError): void {
    const { reply, traffic, command } = this.call;
    reply.error(message);
    if (!isCounted) traffic.countError(message);
    traffic.countCommandError(command.fullName, 'failed');
  }

  private reportCrash(error: unknown): void {
    const { reply, errors, command } = this.call;
    reply.error(errors.report(this.script.interpreter.crashed(error), command.fullName));
  }
}
