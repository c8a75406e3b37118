/*
 * Keeps records (keys with their values) in memory and in RocksDB, and makes changes durable through a journal.
 *
 * Open a `Store` on a data folder. Its `Engine` gives out `Claim`s, which bring records into memory, and has the
 * `Keyspace`, through which those records are then read and written synchronously. `KeyspaceChanges` reports each
 * change. The other exports are for code that works on stored bytes, eviction policies or backups directly.
 */
export type { BackgroundSave } from './background-save.js';
export { Backups } from './backup/backups.js';
export { decodeBlocks, MAGIC, startsLikeBackup } from './backup/blocks.js';
export type { About } from './backup/items.js';
export { restore } from './backup/restore.js';
export { ByteQueue } from './backup/byte-queue.js';
export type { Image } from './backup/image.js';
export { Claim, NOT_RESIDENT } from './claim.js';
export { vectorError } from './coding/coder.js';
export { decompress, loadLz4, plainBytesOf } from './coding/lz4.js';
export {
  dimensionsOf,
  type Encoding,
  ENCODINGS,
  FLOAT_BYTES,
  MAX_DIMENSIONS,
  pack,
  packedBytes,
  unpackInto,
} from './coding/packed-vector.js';
export { Projection } from './coding/projection.js';
export { numbersOf, VectorSpace } from './coding/vector-space.js';
export {
  type CollectionType,
  collectionTypeOf,
  HASH,
  isOfType,
  LIST,
  SET,
  SORTED_SET,
  STREAM,
  typeName,
} from './collections/kinds.js';
export { List } from './collections/list.js';
export { hasOrderedHead, OrderedHead, totalsOffsetOf } from './collections/ordered-head.js';
export { isIndexPart, isPart } from './collections/parts.js';
export { Point, SCORE_BYTES, scoreOf, Side, writeScore } from './collections/point.js';
export { orderByFloats } from './collections/radix-sort.js';
export { type End, type RankRange, Sequence } from './collections/sequence.js';
export { SortedSet } from './collections/sorted-set.js';
export {
  copyCollection,
  memberBytesOf,
  partBytesOf,
  partKeysOf,
  partKeysUnder,
  partsOf,
  requireAllParts,
} from './collections/whole.js';
export {
  FORMAT_FILE,
  FORMAT_VERSION,
  HOT_SET_FILE,
  INVALIDATIONS_FILE,
  JOURNAL_FOLDER,
  lacksFormatFile,
  LAYOUTS_FILE,
  MAX_SMALL_FILE_BYTES,
  readFormatFile,
  ROCKS_FOLDER,
} from './data-folder.js';
export { Databases, FIRST_MAPPING, type Mapping, type Namespace, NO_DATABASE } from './databases.js';
export { Batch } from './disk/batch.js';
export { NOT_ON_DISK, sizeHintOf, summaryOf } from './disk/directory.js';
export { Inventory } from './disk/inventory.js';
export {
  CATALOG,
  type CatalogEntry,
  decodeCatalogEntry,
  decodeExpiryEntry,
  decodeSeparateValue,
  EXPIRY_ENTRY,
  EXPIRY_KEY_START,
  isOfInventory,
  JOURNAL_START_KEY,
  KEY_START,
  keyOfStored,
  KEYSPACE_END,
  KEYSPACE_START,
  MAPPING_KEY,
  readJournalStart,
  readMapping,
  SEPARATE_VALUE,
  storedKeyOf,
  type StoredRecord,
} from './disk/layout.js';
export { Rocks, type StoredEntry } from './disk/rocks.js';
export { otherPagesOf, pagesOf, type Stretch, stretchesOf } from './disk/walk.js';
export { Edit, isReplayed, PATCHED, WHOLE_VALUE } from './edit.js';
export { Engine } from './engine.js';
export { isLockHeld, LOADING, READ_ONLY, ReadError, StoreOpenError, TableError } from './errors.js';
export { freeBytesAt, readFully, readMapFile, syncFolder, writeFileDurably } from './files.js';
export type { FunctionRecords } from './function-records.js';
export { HASH_SPACE, HashTable, MAX_PREFETCHED_HASHES, NO_SLOT } from './hash-table.js';
export { appendDeadline } from './hashes/deadlines.js';
export { editFields, type FieldEdits } from './hashes/edit-fields.js';
export {
  appendEntry,
  countEntries,
  FieldCursor,
  type FieldVisitor,
  packFields,
} from './hashes/field-cursor.js';
export type { FieldPicks } from './hashes/field-picks.js';
export type { FieldUpdates } from './hashes/bulk-update.js';
export { HashValue, type PartRange } from './hashes/hash-value.js';
export { fieldsOutgrowPacking, hashTypeUnder } from './hashes/packing.js';
export type { EditEntry, Entry } from './journal/entries.js';
export { Journal } from './journal/journal.js';
export { hasLostWrites, type History, historyIdAt, MAX_HISTORIES } from './journal/position.js';
export { gapsIn, listSegments, readEntries, segmentName } from './journal/segment-files.js';
export { SegmentReader } from './journal/segment-reader.js';
export type { KeyEventListener } from './key-event-listener.js';
export { ChangeCause, type KeyObserver } from './key-observer.js';
export {
  ALL_HASHES,
  CLIENT_KEYS,
  clientKeysOf,
  FUNCTIONS_PREFIX,
  SOURCE_PREFIX,
  HASHED_PART_PREFIX,
  hashKey,
  INDEX_PART_PREFIX,
  type HashRange,
  isInternal,
  Key,
  MAX_KEY_BYTES,
  namespaceAt,
  NO_RECORD,
  ORDERED_PART_PREFIX,
  ORPHAN_KEYS,
  ORPHAN_PREFIX,
  positionOf,
  type RecordId,
} from './key.js';
export type { ChangeListener } from './keyspace-changes.js';
export { causesUndo } from './edit-committer.js';
export { Keyspace, type Tier } from './keyspace.js';
export type { LatencyEvent, LatencyHistory, LatencyMonitor, LatencySample } from './latency-monitor.js';
export { Listing, ListingBudget, type ListingFilter } from './listing.js';
export { diskIndexChargeOf, headroomBytesOf, INDEX_BYTES_PER_RECORD } from './memory-budget.js';
export {
  CpuPrefetcher,
  MAX_PREFETCHED_KEY_BYTES,
  PREFETCHED_KEYS,
  type StampPrefetcher,
} from './memory/cpu-prefetcher.js';
export { Pages } from './memory/pages.js';
export { Flag, RECORD_HEADER_BYTES } from './memory/records.js';
export type { NamespacedTable } from './namespaced-table.js';
export { applyPatch, PatchBuilder, patchFits } from './patch.js';
export { PendingFetch } from './pending-fetch.js';
export { POLICY_NAMES, type PolicyName } from './policy/arrangement.js';
export { COMPUTE_OVERHEAD_MS } from './policy/disk-cost.js';
export { CURVE_FACTORS, MissCurve } from './policy/miss-curve.js';
export { type Item, ModelCache } from './policy/model-cache.js';
export { MAIN_QUEUE, MAX_USES, NOT_TRACKED, QUEUE_MASK, USES_MASK } from './policy/state.js';
export { CLASSIC_ADMISSION } from './policy/tinylfu.js';
export { TunedEvictor } from './policy/tuned-evictor.js';
export {
  attributeBytes,
  bodyEnd,
  HAS_COST,
  HAS_EXPIRY,
  hasExpired,
  hasTrailer,
  isSplit,
  isStamped,
  Kind,
  NO_DEADLINE,
  NO_EVENT_TIME,
  NO_EXPIRY,
  plainKind,
  RAW,
  RecordHeader,
  TRAILER_SIZE_BYTES,
  Trait,
  TRANSIENT,
} from './record-header.js';
export { SOURCE_RECORD_BYTES, type SourcePosition } from './replication/source-record.js';
export { Applier, DivergenceError, type ReplicatedChanges } from './replication/applier.js';
export type { BacklogHold } from './replication/backlog.js';
export { type FeedSink, JournalFeed } from './replication/journal-feed.js';
export { INCOMING_FOLDER, isBeingReplaced } from './replication/incoming-copy.js';
export { takeImageForReplica } from './replication/outgoing-copy.js';
export { SpillRule } from './spill-rule.js';
export { Store } from './store.js';
export {
  type ConsumerContents,
  groupContentsOf,
  type GroupContents,
  type StreamContents,
  StreamItems,
  writeStream,
} from './streams/contents.js';
export { ALL_IDS, type EntryList, type IdRange } from './streams/entries.js';
export {
  type Consumer,
  type Group,
  isWellFormedGroupItem,
  MAX_STREAM_NAME_BYTES,
  type Pending,
} from './streams/groups.js';
export { FOOTER_BYTES, PREFIX_BYTES, Section, StreamHead } from './streams/head.js';
export {
  formatStreamId,
  halfOf,
  idEnding,
  MAX_STREAM_ID,
  MAX_UINT64,
  millisecondsOf,
  sequenceOf,
  STREAM_ID_BYTES,
  type StreamId,
  streamIdOf,
} from './streams/id.js';
export type { NodeLimits } from './streams/node-fill.js';
export { Stream } from './streams/stream.js';
export { LINK_BYTES, TreeNode } from './streams/tree-node.js';
export { mapFetchingTogether } from './streams/tree.js';
export { type ReferenceRule, trim, type Trim } from './streams/trim.js';
export { DEFAULT_TABLE, MAX_TABLE_NAME_BYTES, MAX_TABLES, Table, type TableRules, Tables } from './tables.js';
export type { Tiers } from './tiers.js';
export { CurveTracer } from './tracing/curve-tracer.js';
export { Recorder } from './tracing/recorder.js';
export { Job } from './upkeep/job.js';
export { inlineEntryOf } from './hashes/inline-layout.js';
export * as hashHead from './hashes/head.js';
export * as fieldSchedule from './hashes/schedule-layout.js';
