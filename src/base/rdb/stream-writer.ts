/* Writes a stream in the oldest revision that holds it; see stream-layout.ts. */
import type { Int64 } from '../bytes/integer.js';
import { Span } from '../bytes/span.js';
import { Annex } from './annex.js';
import { type RdbFlavour, RdbType, RdbVersion } from './format.js';
import { ListpackWriter } from './listpack.js';
import { RdbOutput } from './output.js';
import { sealPayload } from './payload.js';
import { EntryFlag, itemCountOf, RAW_ID_BYTES, UNKNOWN_COUNT } from './stream-layout.js';
import { type RdbGroup, type RdbStreamCounters, type RdbStreamId, splitStreamId } from './values.js';

/** Redis keeps a restored stream's nodes as they are, so these are the sizes that it would choose by default. */
const MAX_NODE_ENTRIES = 100;
const MAX_NODE_BYTES = 4096;

interface Node {
  readonly baseId: RdbStreamId;
  readonly baseHalves: readonly [ms: bigint, sequence: bigint];
  readonly sharedNames: readonly Span[];
  readonly items: ListpackWriter;
  entries: number;
}

/** Call `add` for each entry, in order, and then `finish`. */
export class StreamWriter {
  private readonly nodes = new RdbOutput();
  private nodeCount = 0;
  private hasDisputedEntry = false;
  private node: Node | null = null;
  private firstId: RdbStreamId | null = null;

  /** `fields` alternates names and values. */
  add(id: RdbStreamId, fields: readonly Span[]): void {
    this.firstId ??= id;
    const node = (this.node ??= {
      baseId: id,
      baseHalves: splitStreamId(id),
      sharedNames: fields.filter((_, index) => index % 2 === 0).map((name) => name.copy()),
      items: new ListpackWriter(),
      entries: 0,
    });
    const { baseHalves, sharedNames, items } = node;
    const fieldCount = fields.length / 2;
    const hasSharedNames =
      fieldCount === sharedNames.length && sharedNames.every((name, index) => name.equals(fields[2 * index]));
    const [ms, sequence] = splitStreamId(id);
    items.integer(hasSharedNames ? EntryFlag.SharedNames : 0);
    items.integer(distanceOf(ms, baseHalves[0])).integer(distanceOf(sequence, baseHalves[1]));
    if (!hasSharedNames) items.integer(fieldCount);
    fields.forEach((field, index) => {
      if (index % 2 === 1 || !hasSharedNames) items.string(field);
    });
    items.integer(itemCountOf(fieldCount, hasSharedNames));
    if (++node.entries === MAX_NODE_ENTRIES || items.length >= MAX_NODE_BYTES) this.closeNode();
  }

  /** Returns the stream's `DUMP` payload. */
  finish(counters: RdbStreamCounters, groups: readonly RdbGroup[], flavour: RdbFlavour = 'redis'): Span {
    const output = new RdbOutput();
    const { length, lastId, maxDeletedId, entriesAdded } = counters;
    const needsCounters = groups.length > 0 || maxDeletedId !== 0n || entriesAdded !== BigInt(length);
    this.closeNode();
    output.byte(needsCounters ? RdbType.Stream2 : RdbType.Stream1).length(this.nodeCount);
    output.bytes.append(this.nodes.bytes.span());
    writeId(output.length(length), lastId);
    if (needsCounters) writeId(writeId(output, this.firstId ?? 0n), maxDeletedId).length(entriesAdded);
    output.length(groups.length);
    for (const group of groups) writeGroup(output, group);
    // Redis 7.0 refuses the revision that has consumers' active times, so those go in the annex.
    const annex = new Annex();
    const consumers = groups.flatMap((group) => group.consumers);
    if (consumers.some(({ seenAt, activeAt }) => activeAt !== seenAt))
      annex.activeTimes = consumers.map(({ activeAt }) => activeAt);
    annex.write(output);
    // A server that would misread an entry must refuse the whole payload, which only the version can make it do.
    if (this.hasDisputedEntry)
      return sealPayload(output, flavour === 'redis' ? RdbVersion.NewestRedis : RdbVersion.Valkey);
    return sealPayload(output, needsCounters ? RdbVersion.Functions : RdbVersion.Streams);
  }

  private closeNode(): void {
    if (this.node === null) return;
    const { baseId, sharedNames, items, entries } = this.node;
    const deletedEntries = 0;
    const listpack = new ListpackWriter()
      .integer(entries)
      .integer(deletedEntries)
      .integer(sharedNames.length);
    for (const name of sharedNames) listpack.string(name);
    this.nodes.string(rawIdOf(baseId)).string(listpack.integer(0).append(items).finish());
    this.nodeCount++;
    this.hasDisputedEntry ||= listpack.hasDisputedEntry;
    this.node = null;
  }
}

/** The difference wraps around as in C. It is a plain number if that is exact, because a bigint is slow to compare. */
function distanceOf(half: bigint, base: bigint): Int64 {
  const distance = BigInt.asIntN(64, half - base);
  const rounded = Number(distance);
  return Number.isSafeInteger(rounded) ? rounded : distance;
}

function writeGroup(output: RdbOutput, { name, lastId, entriesRead, consumers }: RdbGroup): void {
  writeId(output.string(name), lastId).length(entriesRead ?? UNKNOWN_COUNT);
  const allPending = consumers.flatMap(({ pending }) => pending).sort((a, b) => (a.id < b.id ? -1 : 1));
  output.length(allPending.length);
  for (const { id, deliveredAt, deliveries } of allPending) {
    output.bytes.append(rawIdOf(id));
    output.int64(deliveredAt).length(deliveries);
  }
  output.length(consumers.length);
  for (const consumer of consumers) {
    output.string(consumer.name).int64(consumer.seenAt).length(consumer.pending.length);
    for (const { id } of consumer.pending) output.bytes.append(rawIdOf(id));
  }
}

function writeId(output: RdbOutput, id: RdbStreamId): RdbOutput {
  const [ms, sequence] = splitStreamId(id);
  return output.length(ms).length(sequence);
}

function rawIdOf(id: RdbStreamId): Span {
  const raw = new Span().allocate(RAW_ID_BYTES);
  const [ms, sequence] = splitStreamId(id);
  raw.region.view.setBigUint64(raw.start, ms);
  raw.region.view.setBigUint64(raw.start + 8, sequence);
  return raw;
}
