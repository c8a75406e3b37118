import type { Claim } from '../claim.js';
import { totalsOffsetOf } from '../collections/ordered-head.js';
import { partKeysOf } from '../collections/whole.js';
import type { Key } from '../key.js';
import type { Keyspace } from '../keyspace.js';
import { Kind } from '../record-header.js';
import { hasLiveField } from './due-fields.js';
import { partCount, partFieldCount } from './head.js';
import { InlineField } from './inline-field.js';
import { isPartDue } from './schedule-layout.js';

/** How many of a large hash's records are fetched at a time, in the search for a live field. */
const PARTS_PER_STEP = 16;
const MAX_REMEMBERED_HASHES = 4096;

/** `unknown` means that the answer depends on records that are not in memory. */
type Liveness = 'live' | 'emptied' | 'unknown';

/**
 * A replica keeps a hash's expired fields until its primary removes them, and `HashValue` skips them. A hash with no
 * other ("live") field is "emptied", and must look absent. This class finds out whether a hash is.
 *
 * A large hash is split into records called parts. Its schedule usually shows a part in which nothing has expired, and
 * then no part is read.
 */
export class HiddenFields {
  /** The versions of large hashes that were found to be emptied. It takes a read of every part to find that out. */
  private readonly emptiedVersions = new Set<number>();
  private readonly inline: InlineField;

  constructor(private readonly keyspace: Keyspace) {
    this.inline = new InlineField(keyspace);
  }

  /** Requests the records that `isEmptied` needs. Returns whether all of them are in memory. */
  require(claim: Claim, key: Key): boolean {
    return claim.requireRecord(key, /* needsValue */ true) && this.livenessOf(key, claim) !== 'unknown';
  }

  /** The key must hold a hash that has expired fields. */
  isEmptied(key: Key): boolean {
    return this.keyspace.isValueResident(key) && this.livenessOf(key, null) === 'emptied';
  }

  /** Call when records have come from another server, whose versions may repeat this server's. */
  forget(): void {
    this.emptiedVersions.clear();
  }

  private livenessOf(key: Key, claim: Claim | null): Liveness {
    const { keyspace, emptiedVersions } = this;
    if (keyspace.header(key).kind !== Kind.SplitHash)
      return hasLiveField(keyspace.value(key), keyspace.now) ? 'live' : 'emptied';
    if (emptiedVersions.has(keyspace.versionOf(key))) return 'emptied';
    if (this.inline.open(key).read() !== null || this.hasUntouchedPart(key)) return 'live';
    const liveness = this.searchParts(key, claim);
    if (liveness !== 'emptied') return liveness;
    if (emptiedVersions.size === MAX_REMEMBERED_HASHES) emptiedVersions.clear();
    emptiedVersions.add(keyspace.versionOf(key));
    return liveness;
  }

  /** Whether some part has fields, none of which has expired. */
  private hasUntouchedPart(key: Key): boolean {
    const value = this.keyspace.value(key);
    const head = value.slice(totalsOffsetOf(Kind.SplitHash, value));
    for (let part = 0; part < partCount(head); part++)
      if (partFieldCount(head, part) > 0 && !isPartDue(value, part, this.keyspace.now)) return true;
    return false;
  }

  private searchParts(key: Key, claim: Claim | null): Liveness {
    const { keyspace } = this;
    const missing: Key[] = [];
    for (const part of partKeysOf(Kind.SplitHash, keyspace.value(key).slice(0))) {
      part.ownerTableId = keyspace.tableId(key);
      if (!keyspace.isValueResident(keyspace.locate(part, /* internal */ true))) missing.push(part);
      else if (hasLiveField(keyspace.value(part), keyspace.now)) return 'live';
      if (missing.length === PARTS_PER_STEP) break;
    }
    const areAbsent = missing.map((part) => claim?.requireRecord(part, /* needsValue */ true));
    if (areAbsent.includes(true)) throw new Error('A part of a large collection is missing');
    return missing.length === 0 ? 'emptied' : 'unknown';
  }
}
