import { collectionIdOfPart, isPart } from '../collections/parts.js';
import { collectionIdOf } from '../collections/whole.js';
import type { Engine } from '../engine.js';
import type { Entry } from '../journal/entries.js';
import { isInternal, type Key } from '../key.js';
import { isSplit } from '../record-header.js';

/** The table under which an internal record is counted if its key names no owner. */
const UNOWNED = 0;

/**
 * A large collection's members lie in records called parts, which count towards the memory of the collection's table.
 * The journal does not say which table that is. But a command that edits a part also edits the collection's own record,
 * and both carry the collection's id. Call this when a replica has applied a group of entries.
 */
export function countPartsUnderOwners({ keyspace, residency }: Engine, group: readonly Entry[]): void {
  const isStored = (key: Key): boolean => keyspace.isValueResident(keyspace.find(key));
  const unowned: Key[] = [];
  for (const entry of group) {
    if (entry.type === 'edit' && isPart(entry.key) && isStored(entry.key))
      if (keyspace.tableId(entry.key) === UNOWNED) unowned.push(entry.key);
  }
  if (unowned.length === 0) return;

  const tableIds = new Map<number, number>();
  for (const entry of group) {
    if (entry.type !== 'edit' || !isSplit(entry.edit.header.kind)) continue;
    const { key } = entry;
    if (isInternal(key.hash) || !isStored(key)) continue;
    const { kind } = keyspace.header(key);
    if (isSplit(kind)) tableIds.set(collectionIdOf(kind, keyspace.value(key)), keyspace.tableId(key));
  }
  for (const part of unowned) residency.recount(part, tableIds.get(collectionIdOfPart(part)) ?? UNOWNED);
}
