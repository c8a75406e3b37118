import { Span } from '../../base/index.js';
import { Edit, WHOLE_VALUE } from '../edit.js';
import { Key, namespaceAt, NO_RECORD, positionOf, type RecordId } from '../key.js';
import type { Records } from './records.js';

/** What drafts need of `MemoryTier`. */
interface DraftMemory {
  readonly records: Records;
  find(key: Key): RecordId;
  write(key: Key, edit: Edit): RecordId;
  remove(record: RecordId, hash: number, namespace: number): void;
}

/**
 * The records changed by a dry run, which is a trial of a command that must leave the store as it was.
 *
 * A draft is a private copy of the real record. It is in the same index, but under the key's hash with the lowest bit
 * flipped, so ordinary look-ups never find it. The eviction policy, the counters and the journal know nothing of
 * drafts, so all drafts must be discarded before the next `Engine.finishCommand`.
 */
export class Drafts {
  /** Where each draft is in the index. */
  private readonly positions = new Map<RecordId, number>();
  private readonly draft = new Key();
  private readonly copy = new Edit();
  private readonly original = new Span();

  constructor(private readonly memory: DraftMemory) {}

  isDraft(record: RecordId): boolean {
    return this.positions.has(record);
  }

  /** Points `key.record` at the key's draft, if it has one. `key.hash` must be set. */
  find(key: Key): void {
    if (this.memory.find(this.draftOf(key)) !== NO_RECORD) key.record = this.draft.record;
  }

  write(key: Key, edit: Edit, tableId: number): void {
    const { memory, copy } = this;
    const draft = this.draftOf(key);
    draft.record = this.positions.has(key.record) ? key.record : NO_RECORD;
    // An edit of only some bytes needs the rest of the value, so the first draft starts as a copy of the real record.
    if (draft.record === NO_RECORD && edit.removed !== WHOLE_VALUE) {
      memory.records.readHeader(key.record, copy.header);
      this.writeDraft(copy.replace(memory.records.value(key.record, this.original)));
    }
    this.writeDraft(edit);
    memory.records.setTableId(draft.record, tableId);
    key.record = draft.record;
  }

  discard(): void {
    for (const [record, position] of this.positions)
      this.memory.remove(record, position | 0, namespaceAt(position));
    this.positions.clear();
  }

  private writeDraft(edit: Edit): void {
    const { draft, positions } = this;
    const old = draft.record;
    this.memory.write(draft, edit);
    positions.delete(old);
    positions.set(draft.record, positionOf(draft.namespace, draft.hash));
  }

  private draftOf({ region, start, end, hash, namespace }: Key): Key {
    this.draft.namespace = namespace;
    this.draft.hash = hash ^ 1;
    return this.draft.point(region, start, end);
  }
}
