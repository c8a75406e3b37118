/*
 * A large collection is stored as many records: parts, which hold the members, and one head, which lists the parts.
 * This file checks that they agree: every part that a head lists exists and matches the head, no part has two heads,
 * and no part is without a head.
 *
 * Records arrive in any order, and there may be too many to track in memory. So the check leaves marks, which are empty
 * entries in a temporary database: one for each part that exists, and one for each part that a head lists. At the end,
 * a part with the first mark but not the second is a stray.
 */
import type { HashSeed } from '../../base/index.js';
import {
  hashKey,
  isInternal,
  isSplit,
  type Key,
  keyOfStored,
  pagesOf,
  partBytesOf,
  partKeysOf,
  type Rocks,
  storedKeyOf,
  type StoredRecord,
} from '../../storage/index.js';
import { type Findings, hexOf, wordingOf } from './findings.js';
import { HeadCheck } from './head.js';
import { bodyOf, isPart } from './layouts.js';
import type { ReplayedStore } from './replayed-store.js';

const MAX_PARTS_PER_READ = 256;
const BYTES_PER_READ = 4 * 1024 * 1024;
/**
 * The first byte of a mark's key in the scratch database, before the part's hash and key. `EXISTS` means that the part
 * has a record, and `NAMED` that a head refers to it.
 */
const [EXISTS, NAMED] = [0x01, 0x03];
/** A part's key is internal: hidden from clients, and hashed into a range of its own. */
const IS_INTERNAL = true;
const NOTHING = Buffer.alloc(0);

/** Whether the record is a part or a head. A "split" kind is the kind of a head. */
export function isOfCollection({ key, header }: StoredRecord): boolean {
  return isPart(key) || isSplit(header.kind);
}

/** Matches the heads of large collections with their parts, as they stand after the journal is replayed. */
export class CollectionCheck {
  /** If a head could not be read, its parts would look like strays, so no strays are reported. */
  private hasUnreadHead = false;

  constructor(
    private readonly store: ReplayedStore,
    private readonly scratch: Rocks,
    private readonly seed: HashSeed,
    private readonly findings: Findings,
  ) {}

  /** Takes heads and parts, in any order. */
  async add(records: readonly StoredRecord[]): Promise<void> {
    await this.mark(EXISTS, records.map(({ key }) => key).filter(isPart));
    for (const head of records) if (isSplit(head.header.kind)) await this.verify(head);
  }

  /** Reports the parts that no head names. Call it after every record has been added. */
  async findStrays(): Promise<void> {
    if (this.hasUnreadHead) return;
    for await (const page of pagesOf(this.scratch, Buffer.of(EXISTS), Buffer.of(EXISTS + 1))) {
      const parts = page.map(({ key }) => keyOfStored(key));
      const isNamed = await this.areNamed(parts);
      for (const part of parts.filter((_, index) => !isNamed[index]))
        this.findings.faultOf(part, 'it is a part that no head names');
    }
  }

  private async verify(head: StoredRecord): Promise<void> {
    const { findings, seed } = this;
    const { key, header, value } = head;
    const check = findings.inspect(key, () => new HeadCheck(head, seed));
    this.hasUnreadHead ||= check === null;
    if (check === null) return;
    const parts = [...partKeysOf(header.kind, value)];
    for (const part of parts) part.hash = hashKey(seed, part, IS_INTERNAL);
    if ((await this.areNamed(parts)).includes(true))
      findings.faultOf(key, 'it shares a part with another collection');
    await this.mark(NAMED, parts);
    // A head under an internal key belongs to a deleted collection. Its parts are removed gradually, so some may be
    // gone already, and they are not checked.
    if (isInternal(key.hash)) return;

    findings.collections++;
    const faultsBefore = findings.faultCount;
    const checks = check.partChecks();
    // Read about `BYTES_PER_READ` of parts at a time. A damaged head can make `fitting` NaN, which gives a step of 1.
    const fitting = Math.ceil((parts.length * BYTES_PER_READ) / partBytesOf(header.kind, value));
    const step = fitting >= 1 ? Math.min(fitting, MAX_PARTS_PER_READ) : 1;
    for (let start = 0; start < parts.length; start += step) {
      (await this.store.read(parts.slice(start, start + step))).forEach((part, index) => {
        try {
          if (part === null || part instanceof Error) throw part ?? new Error('it is missing');
          checks[start + index](bodyOf(part));
        } catch (error) {
          findings.faultOf(key, `part ${hexOf(parts[start + index])}: ${wordingOf(error)}`);
        }
      });
    }
    if (findings.faultCount > faultsBefore) return;
    findings.inspect(key, () => {
      check.verifyTotals();
    });
  }

  private mark(mark: number, parts: readonly Key[]): Promise<void> {
    return this.scratch.write(parts.map((part) => ({ key: markKeyOf(mark, part), value: NOTHING })));
  }

  private async areNamed(parts: readonly Key[]): Promise<boolean[]> {
    const marks = await this.scratch.read(parts.map((part) => markKeyOf(NAMED, part)));
    return marks.map((mark) => mark !== null);
  }
}

function markKeyOf(mark: number, part: Key): Buffer {
  const headerOnly = false;
  return storedKeyOf(part.hash, part, headerOnly).fill(mark, 0, 1);
}
