import type { Claim } from '../claim.js';
import { ChangeCause } from '../key-observer.js';
import type { Key } from '../key.js';
import type { Keyspace } from '../keyspace.js';
import { Kind } from '../record-header.js';
import type { Statistics } from '../statistics.js';
import { Cut } from './cut.js';
import { cutExpired } from './due-fields.js';
import { fieldCount } from './head.js';
import { HiddenFields } from './hidden-fields.js';
import { InlineField } from './inline-field.js';
import { partsDueBefore } from './schedule-layout.js';
import { Schedule } from './schedule.js';
import { SplitHash } from './split-hash.js';

/** How many of a large hash's records one `step` edits. This many block the event loop for a few milliseconds. */
const PARTS_PER_STEP = 128;
/**
 * When a step must wait for the disk, also fetch the parts due this soon. Otherwise a busy hash might never catch up.
 */
const LEAD_MS = 1000;

/**
 * Removes the expired fields of hashes. A key is "due" if it has any. A `Claim`, which loads a command's keys, does
 * this before the command runs. So no command or function ever sees an expired field, and field counts are exact.
 * A replica must leave the removal to its primary: see hidden-fields.ts.
 *
 * A small hash is "packed" in one record. A large one is "split" into records called parts, and its "schedule" lists
 * the earliest expiry time in each part, so that only the parts that are due are read.
 */
export class FieldExpiry {
  readonly hidden: HiddenFields;
  private readonly split: SplitHash;
  private readonly schedule: Schedule;
  private readonly inline: InlineField;
  private readonly cut = new Cut();

  constructor(
    private readonly keyspace: Keyspace,
    private readonly statistics: Statistics,
  ) {
    this.split = new SplitHash(keyspace, Kind.SplitHash, ChangeCause.Housekeeping);
    this.schedule = new Schedule(keyspace, this.split);
    this.inline = new InlineField(keyspace);
    keyspace.emptiedHashes = this.hidden = new HiddenFields(keyspace);
  }

  get hiding(): HiddenFields | null {
    return this.keyspace.isReplica ? this.hidden : null;
  }

  /** The key's header must be in memory ("resident"). */
  isDue(key: Key): boolean {
    const { keyspace } = this;
    return keyspace.fieldsDueAt(key) < keyspace.expiryNow && keyspace.peek(key) !== Kind.Absent;
  }

  /** Requests the records that the next `step` needs for a due key. Returns whether all of them are resident. */
  require(claim: Claim, key: Key): boolean {
    const { keyspace, split } = this;
    if (!claim.requireRecord(key, true)) return false;
    if (keyspace.peek(key) !== Kind.SplitHash) return true;
    const requirePartsDueBefore = (time: number): boolean =>
      partsDueBefore(keyspace.value(key), time, PARTS_PER_STEP)
        .map((part) => split.requirePart(part))
        .every(Boolean);
    split.open(key, claim);
    if (requirePartsDueBefore(keyspace.now)) return true;
    requirePartsDueBefore(keyspace.now + LEAD_MS);
    return false;
  }

  /** Removes expired fields from a packed hash, or from some parts of a split one. Deletes the key if none remain. */
  step(key: Key): void {
    const { keyspace } = this;
    const isSplit = keyspace.peek(key) === Kind.SplitHash;
    keyspace.atomically(() => {
      const count = isSplit ? this.cutParts(key) : this.cutPacked(key);
      if (!keyspace.isInDryRun) this.statistics.expiredFields += count;
      if (count > 0) keyspace.events?.fieldsExpired(key, keyspace.peek(key) === Kind.Absent);
    });
  }

  private cutPacked(key: Key): number {
    const { keyspace, cut } = this;
    const fields = keyspace.value(key);
    const dueAt = cutExpired(fields, keyspace.now, cut);
    if (cut.freedBytes === fields.length) {
      keyspace.remove(key, ChangeCause.Housekeeping);
    } else {
      keyspace.splice(key, cut.at, cut.removed, cut.inserted, undefined, ChangeCause.Housekeeping);
      keyspace.setFieldsDueAt(key, dueAt, ChangeCause.Housekeeping);
    }
    return cut.fieldCount;
  }

  private cutParts(key: Key): number {
    const { keyspace, split, schedule, cut } = this;
    split.open(key, null);
    const fieldsBefore = fieldCount(split.head);
    for (const part of partsDueBefore(keyspace.value(key), keyspace.now, PARTS_PER_STEP)) {
      const dueAt = cutExpired(split.fieldsOf(part), keyspace.now, cut);
      split.cut(part, cut);
      schedule.replaceRows(part, 1, [dueAt]);
    }
    split.finishCuts();
    const fieldsLeft = fieldCount(split.head);
    if (fieldsLeft === 0 && this.inline.open(key).read() === null)
      keyspace.remove(key, ChangeCause.Housekeeping);
    else schedule.updateHeader();
    return fieldsBefore - fieldsLeft;
  }
}
