import { Patience } from '../../invalidation/patience.js';
import { Target } from '../../invalidation/target.js';
import { Targets } from '../../invalidation/targets.js';
import type { Output } from '../output.js';
import { connectTo, type Remote } from '../remote.js';
import type { EventOptions, OutboxOptions } from './flags.js';

/** What both sources of changes need. */
export class Context {
  readonly patience: Patience;
  private readonly targets: Target[] = [];

  constructor(
    private readonly options: EventOptions | OutboxOptions,
    readonly output: Output,
    readonly stop: AbortSignal,
  ) {
    this.patience = new Patience(options.retryMs, stop, output.tell);
  }

  /** A server that is away at the start is not waited for, since its URL may be wrong. */
  async connect(): Promise<Targets> {
    const { targets } = this;
    for (const url of this.options.urls) {
      const connect = (): Promise<Remote> => connectTo(url, this.options.tls);
      const target = new Target(await connect(), connect);
      targets.push(target);
      for (const template of this.options.templates) await target.check(template);
    }
    if (targets.length === 1 && (await targets[0].isProxy()))
      this.output.tell(
        `${targets[0].address} is a proxy. If its pool has others, give each with --url, or they keep what they have loaded or leased.`,
      );
    return new Targets(targets);
  }

  close(): void {
    for (const target of this.targets) target.close();
  }
}
