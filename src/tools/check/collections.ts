/*
 * A large collection is stored as many records: parts, which hold the members, and one head, which names the parts by
 * their keys. This file checks that they agree. Every part that a head names must exist and match the head. Every part
 * must be named by exactly one head, and a part that no head names is a "stray".
 *
 * Records arrive in any order, and there may be too many to remember. So the check writes "marks", which are empty
 * entries in `scratch`, a temporary database. A part gets an `EXISTS` mark when its record is seen, and a `NAMED` mark
 * when a head names it. At the end, a part with only the `EXISTS` mark is a stray.
 */
import type { HashSeed, Span } from '../../base/index.js';
import {
  hashKey,
  isIndexPart,
  isInternal,
  isPart,
  isSplit,
  type Key,
  keyOfStored,
  Kind,
  pagesOf,
  partBytesOf,
  partKeysOf,
  partKeysUnder,
  type Rocks,
  storedKeyOf,
  type StoredRecord,
} from '../../storage/index.js';
import { type Findings, hexOf, wordingOf } from './findings.js';
import { HeadCheck } from './head.js';
import { bodyOf } from './layouts.js';
import type { ReplayedStore } from './replayed-store.js';
import { type Expectation, StreamCheck } from './stream.js';

const MAX_PARTS_PER_READ = 256;
const BYTES_PER_READ = 4 * 1024 * 1024;
/**
 * The first byte of a mark's key, before the part's hash and key. The values are arbitrary, and 0x02 is not a mark.
 * They only need to sort below the letters that start the keys of `ReplayedStore`, which shares `scratch`.
 */
const [EXISTS, NAMED] = [0x01, 0x03];
/** A part's key is internal: hidden from clients, and hashed into a range of its own. */
const IS_INTERNAL = true;
const NOTHING = Buffer.alloc(0);

/** Whether the record is a part or a head. `isSplit` is true for a head, whose collection is split into parts. */
export function isOfCollection({ key, header }: StoredRecord): boolean {
  return isPart(key) || isSplit(header.kind);
}

/**
 * Matches the heads of large collections with their parts. `store` gives the records as a server would see them after
 * replaying its write-ahead log.
 */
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
    for (const head of records) {
      if (head.header.kind === Kind.SplitStream) await this.verifyStream(head);
      else if (isSplit(head.header.kind)) await this.verify(head);
    }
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

  /** Marks the parts that the head names, and then reads each one and checks it against the head. */
  private async verify(head: StoredRecord): Promise<void> {
    const { findings, seed } = this;
    const { key, header, value } = head;
    // `inspect` records anything thrown as a fault of the key, and then returns null.
    const check = findings.inspect(key, () => new HeadCheck(head, seed));
    this.hasUnreadHead ||= check === null;
    if (check === null) return;
    const parts = [...partKeysOf(header.kind, value)];
    await this.markAsNamed(key, parts);
    // A head under an internal key belongs to a deleted collection. Its parts are removed gradually, so some may be
    // gone already, and they are not checked.
    if (isInternal(key.hash)) return;

    findings.collections++;
    const faultsBefore = findings.faultCount;
    const checks = check.partChecks();
    await this.readEach(key, parts, partBytesOf(header.kind, value), (body, index) => {
      checks[index](body);
    });
    // After a fault in a part, the head's totals of members and bytes would only report the same damage again.
    if (findings.faultCount > faultsBefore) return;
    findings.inspect(key, () => {
      check.verifyTotals();
    });
  }

  /** Like `verify`, for a stream, whose parts may list further parts. */
  private async verifyStream({ key, header, value }: StoredRecord): Promise<void> {
    const { findings } = this;
    if (isInternal(key.hash)) {
      const parts = findings.inspect(key, () => [...partKeysOf(header.kind, value)]);
      this.hasUnreadHead ||= parts === null;
      await this.markOrphaned(key, parts ?? []);
      return;
    }
    const check = findings.inspect(key, () => new StreamCheck(header.kind, value));
    this.hasUnreadHead ||= check === null;
    if (check === null) return;
    findings.collections++;
    const verifyLevel = async (parts: Key[], expectations: readonly Expectation[]): Promise<void> => {
      await this.markAsNamed(key, parts);
      const bytes = expectations.reduce((sum, { parent, position }) => sum + parent.link(position).bytes, 0);
      const below: [Key[], Expectation[]][] = [];
      await this.readEach(key, parts, bytes, (body, index) => {
        const children = check.verifyPart(expectations[index], body);
        if (isIndexPart(parts[index])) below.push([partKeysUnder(parts[index], body), children]);
      });
      this.hasUnreadHead ||= below.length < parts.filter(isIndexPart).length;
      for (const level of below) await verifyLevel(...level);
    };
    await verifyLevel([...partKeysOf(header.kind, value)], check.expectations);
  }

  /** Marks what is left of a deleted stream's parts. An index part that is gone has no parts left under it. */
  private async markOrphaned(orphan: Key, parts: readonly Key[]): Promise<void> {
    const isShared = await this.markAsNamed(orphan, parts);
    // A damaged index part could list itself.
    if (isShared) return;
    for (const part of parts.filter(isIndexPart)) {
      const [record] = await this.store.read([part]);
      if (record === null || record instanceof Error) continue;
      await this.markOrphaned(
        orphan,
        this.findings.inspect(part, () => partKeysUnder(part, bodyOf(record))) ?? [],
      );
    }
  }

  /** Returns whether one of the parts was named before, which is a fault. */
  private async markAsNamed(owner: Key, parts: readonly Key[]): Promise<boolean> {
    for (const part of parts) part.hash = hashKey(this.seed, part, IS_INTERNAL);
    const isShared = (await this.areNamed(parts)).includes(true);
    if (isShared) this.findings.faultOf(owner, 'it shares a part with another collection');
    await this.mark(NAMED, parts);
    return isShared;
  }

  /** Reads parts that have about `bytes` in all. A missing part, or an error from `verify`, is a fault of the owner. */
  private async readEach(
    owner: Key,
    parts: readonly Key[],
    bytes: number,
    verify: (body: Span, index: number) => void,
  ): Promise<void> {
    // Read about `BYTES_PER_READ` of parts at a time. A damaged head can make `fitting` NaN, which gives a step of 1.
    const fitting = Math.ceil((parts.length * BYTES_PER_READ) / bytes);
    const step = fitting >= 1 ? Math.min(fitting, MAX_PARTS_PER_READ) : 1;
    for (let start = 0; start < parts.length; start += step) {
      (await this.store.read(parts.slice(start, start + step))).forEach((part, index) => {
        try {
          if (part === null || part instanceof Error) throw part ?? new Error('it is missing');
          verify(bodyOf(part), start + index);
        } catch (error) {
          this.findings.faultOf(owner, `part ${hexOf(parts[start + index])}: ${wordingOf(error)}`);
        }
      });
    }
  }

  private mark(mark: number, parts: readonly Key[]): Promise<void> {
    return this.scratch.write(parts.map((part) => ({ key: markKeyOf(mark, part), value: NOTHING })));
  }

  private async areNamed(parts: readonly Key[]): Promise<boolean[]> {
    const marks = await this.scratch.read(parts.map((part) => markKeyOf(NAMED, part)));
    return marks.map((mark) => mark !== null);
  }
}

/** The part's ordinary database key, with `mark` as its first byte. So `keyOfStored` can decode a mark's key too. */
function markKeyOf(mark: number, part: Key): Uint8Array {
  return storedKeyOf(mark, part);
}
