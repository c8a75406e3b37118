import type { EntryId } from './entries.js';
import { SampledPolicy } from './sampled-policy.js';

/** Evicts any entry, each as likely as the next. */
export class RandomPolicy extends SampledPolicy {
  touch(): void {
    // A use changes nothing.
  }

  protected choose(): EntryId {
    return this.bag.draw();
  }
}
