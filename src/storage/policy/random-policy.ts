import type { EntryId } from './entries.js';
import { SampledPolicy } from './sampled-policy.js';

/** Evicts an entry chosen uniformly at random. */
export class RandomPolicy extends SampledPolicy {
  protected choose(): EntryId {
    return this.bag.draw();
  }
}
