import { ReplyError } from '../../base/index.js';
import type { Call } from '../call.js';
import type { Host } from '../host.js';
import { CallArguments } from './arguments.js';
import { ScriptClient, type ScriptClientHost } from './script-client.js';
import { type RunContext, ScriptRun } from './script-run.js';
import type { Script } from './script.js';
import { Transcript } from './transcript.js';

/** Starts scripts. A server creates it for its first one. */
export class ScriptRunner {
  private readonly context: RunContext;

  constructor(
    private readonly call: Call,
    private readonly host: ScriptClientHost & Pick<Host, 'scripts'>,
  ) {
    const client = new ScriptClient(host);
    this.context = {
      scripts: host.scripts,
      client,
      callArguments: new CallArguments(),
      transcript: new Transcript(),
    };
  }

  run(script: Script, keyCount: number): void {
    const { call, context } = this;
    const { flags } = script;
    const { isReadOnly } = call.command;
    const mayExceedQuota = flags?.includes('allow-oom') === true;
    const declaresWrites = flags !== null && !flags.includes('no-writes');
    // A script that says that it writes is refused before it starts. One without a shebang is refused at its first write.
    if (declaresWrites) {
      if (isReadOnly)
        throw new ReplyError('ERR Can not execute a script with write flag using *_ro command.');
      const refusal = this.host.store.refusal(!mayExceedQuota);
      if (refusal !== null) throw new ReplyError(refusal);
    }
    if (call.monitors.isOn) call.monitors.show(call.session, call.command, call.request);
    context.client.begin(call.session, {
      mayWrite: declaresWrites || (flags === null && !isReadOnly),
      mayExceedQuota,
    });
    const run = new ScriptRun(call, context, script, keyCount);
    if (!run.advance()) call.unfinished = run;
  }
}
