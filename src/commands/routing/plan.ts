/*
 * Steps that all routed commands share: finding the keys, announcing writes and keeping requests in order.
 *
 * A client's requests for a key stay in order as long as each is one message on the same link (a connection to a
 * backend). A multi-step request, such as one that is redirected or must move its key first, can be overtaken.
 */
import { ReplyError, type Span } from '../../base/index.js';
import { type Backend, isOwnKey, OWN_PREFIX, type Pool, type Topology } from '../../proxy/index.js';
import type { Call } from '../call.js';
import { wrongArity } from '../errors.js';
import type { Written } from './in-flight-command.js';
import type { Translation } from './route.js';
import { ScriptWrites } from './script-writes.js';

export function crossSlot(): ReplyError {
  return new ReplyError("CROSSSLOT Keys in request don't hash to the same slot");
}

/** The positions of the command's keys. Throws if they cannot be routed. */
export function keyIndexesOf(call: Call): readonly number[] {
  const { command, request } = call;
  // Options may follow keys that are counted, but not keys that run to the end of the request.
  if ((request.count - command.firstKey) % command.keyStep !== 0 && command.row.keys?.countAt === undefined)
    throw wrongArity(command.fullName);
  const indexes = command.keyIndexes(request);
  for (const index of indexes) {
    if (isOwnKey(call.argument(index)))
      throw new ReplyError(`ERR keys that start with ${OWN_PREFIX} are the proxy's own`);
  }
  return indexes;
}

/** Throws unless the keys can be used in one command: they share a node of the ring, or a slot of the cluster. */
export function checkOneShard(topology: Topology, keys: readonly Span[]): void {
  const shard = topology.shardOf(keys[0]);
  if (keys.some((key) => topology.shardOf(key) !== shard)) throw crossSlot();
}

/**
 * Call before sending scripts that declare these keys. During a change of the ring, every key with one of their hash
 * tags must move first. Returns null if none is left to move, or else a promise after which to call again.
 */
export function moveTagsOf(keys: readonly Span[], { topology, ringManager }: Pool): Promise<unknown> | null {
  if (ringManager === null || !topology.isChanging || keys.length === 0) return null;
  checkOneShard(topology, keys);
  return ringManager.tags.require(keys);
}

/** What to send for the command. By default that is its own words, renamed if the route says so. */
export function translationOf(call: Call, words: readonly Span[], pool: Pool): Translation {
  const { translate, as: name } = call.command.route;
  return (
    translate?.(call, words, pool) ?? { words: () => (name === null ? words : [name, ...words.slice(1)]) }
  );
}

/**
 * Tells the pool and the tables which keys the command will write. Returns their hashes, or null for a read. `owner`
 * saves a look-up, if the caller knows the backend of all the keys.
 */
export function beginWrites(call: Call, indexes: readonly number[], pool: Pool, owner?: Backend): Written {
  if (!call.command.isWrite) return null;
  const { progress, routing, pendingReplies } = call.session;
  progress.noteWrite();
  if (call.command.runsScript)
    (routing.scriptWrites ??= new ScriptWrites(pendingReplies, pool)).add(call.key(indexes[0]));
  return indexes.map((index) => {
    const key = call.key(index);
    pool.beginWrite(key);
    // A write removes its key from any former owner. If a failover lost that removal, the old value would come back.
    if (owner === undefined) for (const backend of pool.topology.ownersOf(key)) routing.written.add(backend);
    else routing.written.add(owner);
    call.features.changes.written(key);
    if (call.features.isActive) call.features.windows.written(key);
    return key.hash;
  });
}

/** Counts a command that is on its way to a backend, and remembers its keys for a client that tracks them. */
export function noteSent(call: Call, indexes: readonly number[]): void {
  const { session, command } = call;
  call.traffic.commands++;
  if (command.runsScript) session.routing.hasScriptInFlight = true;
  if (session.tracking === null || !command.isReadOnly) return;
  for (const index of indexes) call.tracking.remember(session, call.argument(index));
}

/** Whether the connection's outstanding requests must be answered before this command is sent. */
export function mustAwaitReplies(call: Call, indexes: readonly number[], pool: Pool): boolean {
  const { routing, pendingReplies } = call.session;
  // Keys may have changed owners since the outstanding requests were sent, so this one could take another link.
  if (routing.layoutVersion !== pool.layoutVersion) {
    if (pendingReplies.isAwaited) return true;
    routing.layoutVersion = pool.layoutVersion;
  }
  if (call.command.route.write !== null && !pool.topology.isChanging && !pool.topology.redirects) {
    // This command writes a window table's event, and such writes may run in any order. But they use the RESP2 link, so
    // one could overtake a RESP3 client's earlier plain write of the same key. It must wait for that write.
    const { hash } = call.key(indexes[0]);
    // An earlier read of the key may be on its way to a replica, and must not see this write.
    if (routing.hasMultiStepRequests && routing.isOnlyRead(hash)) return true;
    const followsEvent = routing.hasMultiStepRequests && routing.wouldOvertake(hash, call.command.isWrite);
    return call.reply.protocol === 3 && pendingReplies.isAwaited && !followsEvent && pool.isWriting(hash);
  }
  // A later request could overtake the second step of a multi-step request, such as a redirection.
  if (!routing.hasMultiStepRequests) return false;
  // A script may use keys that it does not declare, so its keys do not tell which requests it must stay in order with.
  if (pool.topology.isChanging && (call.command.runsScript || routing.hasScriptInFlight)) return true;
  // For the same reason, a read that is on its way to a replica must end before any write that it could meet.
  const { isWrite, runsScript } = call.command;
  if (pool.replicaReads.isOn && isWrite && (runsScript || routing.hasScriptInFlight)) return true;
  return indexes.some((index) => routing.wouldOvertake(call.key(index).hash, call.command.isWrite));
}
