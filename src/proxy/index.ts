/*
 * Talks to the backends of a proxy: the Redis, Valkey, Kvrocks or Warmfront servers that hold its keys.
 *
 * `Pool` is the whole set of backends. Its `Topology`, a hash ring or a Redis Cluster, says which `Backend` owns a key,
 * and a `Link` is one connection to a backend. The pool also:
 *
 * - keeps copies of keys and their values in the proxy itself (the near cache);
 * - copies the most-read ("hot") keys to other backends, which then share the reads with the key's owner;
 * - follows the failovers that Sentinels carry out;
 * - spreads reads over the backends' replicas;
 * - moves keys when the ring changes;
 * - subscribes on the backends for the proxy's clients.
 *
 * How each command is sent on is declared in commands/routing.
 */
export { BackendError } from './backend/backend-error.js';
export { Backend, MAX_DEDICATED_LINKS } from './backend/backend.js';
export { Backends } from './backend/backends.js';
export { checkKeepsEmbeddings, type Swap, WARMFRONT } from './backend/dialect.js';
export { signInCommands } from './backend/handshake.js';
export { readInfo } from './backend/info.js';
export { allKvrocksKeys } from './backend/kvrocks-scan.js';
export { Link, type ReplyListener } from './backend/link.js';
export { fallBackTo, isUnknownCommand, mapOf } from './backend/replies.js';
export { hasClientNamed, reachSameServer, uniqueName } from './backend/same-server.js';
export { type Words, writeWords } from './backend/words.js';
export { Breaker } from './breaker.js';
export { Cluster } from './cluster/cluster.js';
export { SLOT_COUNT, slotOf } from './cluster/slots.js';
export { type FieldDeadlines, readDeadlines, writeDeadlines } from './field-lifetimes.js';
export { type CopyChoice, provesPresence } from './hot/hot-keys.js';
export { Sketch } from './hot/sketch.js';
export { notifiedKey, swapDatabase, swapDatabaseOfChannel } from './messaging/notifications.js';
export { fetchName, type Shape } from './near/fetch.js';
export { Lookup, type Reader } from './near/near-cache.js';
export { isOwnKey, OWN_PREFIX } from './own-keys.js';
export {
  allKeys,
  countKeys,
  countKeysOn,
  hasKeysWithPrefix,
  keyspaceTotals,
  prefixPattern,
  randomKey,
  scanPool,
} from './pool-keys.js';
export { hasPool, NEAR_CACHE_FOLDER, Pool, storeDirOf } from './pool.js';
export { RemoteWait } from './remote-wait.js';
export { RemoteWatch, WatchLost } from './remote-watch.js';
export { isDefiniteAnswer, PRIMARY_FIRST, type ReplicaReport } from './replicas/replica-reads.js';
export { RingManager, type Step } from './ring/ring-manager.js';
export { firstRingState, layoutOf, loadRingState, nodesInUse, RING_FILE } from './ring/ring-state.js';
export { Ring } from './ring/ring.js';
export { SentinelGroup } from './sentinel/sentinel-group.js';
export { type Standby, standbysOf } from './standbys.js';
export { type KeyWrites, MemberWrites, type Page, PAGE_BYTES } from './snapshot/key-writes.js';
export { StreamWrites } from './snapshot/stream-writes.js';
export { compareIds, readRange, readStreamWrites } from './stream-transfer.js';
export type { Destination, Operation, Topology } from './topology.js';
export {
  type Content,
  DUMPED,
  type Elements,
  fieldsOf,
  isPortable,
  MAX_ATOMIC_BYTES,
  type Outline,
  readContent,
  readLifetime,
  readOutline,
  readPages,
  transact,
  writeContent,
  writeLifetime,
} from './transfer.js';
