import type { Reply } from '../../base/index.js';
import type { Heartbeat, Ownership } from '../heartbeat.js';

/**
 * The heartbeat for a cluster node: asks which primary serves each slot. An atomic slot migration or a failover takes
 * keys away from a node, and tracking clients are told late or never. The epochs in `CLUSTER INFO` would be cheaper to
 * compare, but a node that already has the highest epoch can take a slot without increasing its epoch.
 */
export class SlotsHeartbeat implements Heartbeat {
  readonly commands = [
    ['CLUSTER', 'INFO'],
    ['CLUSTER', 'SLOTS'],
  ];
  private last: { readonly reply: string; readonly primaries: string } | null = null;

  constructor(private readonly onChange: () => void) {}

  ownershipFrom([info, slots]: readonly Reply[]): Ownership {
    // A node that is cut off from the majority may have been replaced without knowing it.
    if (slots.isError || info.text().includes('cluster_state:fail')) return 'lost';
    const { last } = this;
    const reply = slots.latin1();
    if (reply === last?.reply) return 'unchanged';
    this.last = { reply, primaries: primariesIn(slots) };
    if (last === null || last.primaries === this.last.primaries) return 'unchanged';
    this.onChange();
    return 'changed';
  }
}

/** Lists each range of slots with its primary's id. Replicas are left out, since they do not affect who owns a key. */
function primariesIn(slots: Reply): string {
  const ranges = slots.items().map((range) => {
    const [first, last, primary] = range.items();
    return [first, last, primary.items()[2]].map((item) => item.text()).join(' ');
  });
  return ranges.sort().join();
}
