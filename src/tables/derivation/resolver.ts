/*
 * Finds the current value of a key whose table has a function, reading and computing as little as possible.
 *
 * A "raw" record is one that a client wrote. A key is "located" once `Keyspace.locate` has found its hash and its
 * record, and "resident" if using it needs no disk read. A "claim" fetches the records that a command needs, and runs
 * the command again when they have arrived. A table's "epoch" is a checksum that changes when the table is redefined or
 * invalidated.
 *
 * A cached result carries a stamp (see stamp.ts). The stamp lists the result's leaves, which are the raw and loaded
 * keys that it depends on. It also holds a signature, which is a digest of the signatures of the direct inputs. A
 * derived key is resolved in up to three steps:
 *
 *  1. If no leaf has changed, the cached result is the answer. `InputWatch` can tell without reading the leaves.
 *  2. Otherwise, gather the inputs recursively, stopping at cached results that pass step 1. This gives the signature
 *     that a new result would have. If the cached result has the same signature, it is still the answer.
 *  3. Otherwise, run the functions from the leaves up, only for the nodes whose signatures differ.
 *
 * A step that must wait does so through the reader's claim. When the claim calls back, the step is simply run again.
 *
 * `stampOf` returns null for a raw record, and undefined if the key has no record.
 *
 * A `find` method returns a value or an error, `STORED` if the key's record holds the value, or `WAITING`.
 */
import { ByteBuilder, ReplyError } from '../../base/index.js';
import { Key, type Keyspace, ReadError } from '../../storage/index.js';
import type { Refresher } from '../background/refresher.js';
import type { Context } from '../context.js';
import type { DeclaredTable } from '../declared-table.js';
import type { Origins } from '../origins/origins.js';
import type { ReadContext } from '../read-context.js';
import type { ResultCache } from '../result-cache/result-cache.js';
import type { Stamp } from '../result-cache/stamp.js';
import {
  digestOf,
  FAILED,
  type Found,
  type Result,
  type ResultOrError,
  STORED,
  UNCACHEABLE,
  WAITING,
} from '../result.js';
import { batchKey } from '../windows/batches.js';
import type { WindowTable } from '../windows/window-table.js';
import type { Windows } from '../windows/windows.js';
import { Computer } from './computer.js';
import { Graph, type Node } from './graph.js';
import type { Inputs } from './inputs.js';

interface ResolverParts {
  readonly resultCache: ResultCache;
  readonly inputs: Inputs;
  readonly origins: Pick<Origins, 'find'>;
  readonly windows: Pick<Windows, 'find'>;
  readonly refresher: Refresher;
}

export class Resolver {
  private readonly keyspace: Keyspace;
  private readonly resultCache: ResultCache;
  private readonly computer: Computer;
  private readonly scratch = new ByteBuilder(1024);

  constructor(
    private readonly context: Context<'keyspace' | 'catalog' | 'clock' | 'totals'>,
    private readonly parts: ResolverParts,
  ) {
    this.computer = new Computer(context, parts.resultCache);
    this.keyspace = context.keyspace;
    this.resultCache = parts.resultCache;
  }

  /** The key must be located and resident. It is still located when this returns. */
  find(readContext: ReadContext, key: Key, table: DeclaredTable): Found {
    const found = table.isDerived
      ? this.findDerived(readContext, key, table)
      : this.findLoaded(readContext, key, table);
    if (found === STORED || found === WAITING) return found;
    const stamp = this.resultCache.stampOf(this.keyspace.locate(key));
    if (!(found instanceof ReplyError)) {
      const isCached = stamp?.signature === found.signature && stamp.validUntil >= found.validUntil;
      return isCached ? STORED : found;
    }
    // The function failed. Serve the stale result or the table's fallback, if that is allowed.
    if (!readContext.options.acceptsStaleOrFallback) return found;
    if (stamp && this.resultCache.isWithin(stamp, table, table.spec.staleIfErrorMs)) {
      table.stats.staleHits++;
      return STORED;
    }
    if (table.spec.fallback !== undefined) table.stats.fallbacks++;
    return fallbackOf(table) ?? found;
  }

  private findLoaded(readContext: ReadContext, key: Key, table: DeclaredTable): Found {
    const written = this.parts.inputs.findWritten(readContext, key);
    if (written !== null) return written;
    const stamp = this.resultCache.stampOf(key);
    if (stamp && readContext.options.reloads !== table && this.canServe(readContext, key, table, stamp))
      return STORED;
    return this.parts.origins.find(readContext, key, table);
  }

  private findDerived(readContext: ReadContext, key: Key, table: DeclaredTable): Found {
    const stamp = this.resultCache.derivedStampOf(key);
    // A record that was written before its table had a function is never dropped.
    if (stamp === null) return STORED;
    if (stamp && !readContext.options.needsInputs && this.canServe(readContext, key, table, stamp))
      return STORED;
    const name = key.latin1();
    const workName = `compute ${name}`;
    const earlier = readContext.hasAsked(workName) ? readContext.recall(workName) : undefined;
    if (earlier !== undefined && !readContext.options.needsInputs) return earlier;

    const root = this.gatherAll(readContext, name, table);
    this.keyspace.locate(key);
    if (root === null) return WAITING;
    if (root.result !== null) return root.result as ResultOrError;
    const same = readContext.adopt(workName, root.signature, this.keyspace.now);
    return same ?? readContext.await(workName, root.signature, this.computer.evaluate(root));
  }

  /** Whether the cached result can be served: it is fresh, or the reader accepts it stale. May start a refresh. */
  private canServe({ options }: ReadContext, key: Key, table: DeclaredTable, stamp: Stamp): boolean {
    const { refresher } = this.parts;
    if (this.resultCache.isFresh(stamp, table, options.leadMs)) {
      if (table.isRenewed && options.leadMs === 0) refresher.consider(key, table, stamp.validUntil);
      return true;
    }
    const maxAgeMs = options.acceptsStaleOrFallback ? (options.maxAgeMs ?? table.spec.maxAgeMs) : 0;
    if (!this.resultCache.isWithin(stamp, table, maxAgeMs)) return false;
    table.stats.staleHits++;
    refresher.refresh(key.latin1(), 0);
    return true;
  }

  /**
   * Gathers the key's dependency graph and returns its root, or null while some input is being fetched. In that case a
   * second pass pins the inputs that are already resident, so that they are still there when the rest arrive.
   */
  private gatherAll(readContext: ReadContext, name: string, table: DeclaredTable): Node | null {
    const graph = new Graph(this.context.catalog, name, table);
    if (this.gather(readContext, graph, graph.root)) return graph.root;
    if (readContext.claim.pinsResident || graph.size < 2) return null;
    return this.gatherAll(readContext.pinning(), name, table);
  }

  /**
   * Finds the node's signature, and its value if no function need run. Returns false while a record is being fetched.
   */
  private gather(readContext: ReadContext, graph: Graph, node: Node): boolean {
    if (node.isGathered !== null) return node.isGathered;
    this.keyspace.locate(node.key);
    try {
      node.isGathered = node.table.isDerived
        ? this.gatherDerived(readContext, graph, node)
        : this.gatherLeaf(readContext, node);
    } catch (error) {
      if (!(error instanceof ReplyError) || error instanceof ReadError) throw error;
      resolveNode(node, error);
      node.resultOnError = readContext.options.acceptsStaleOrFallback ? fallbackOf(node.table) : null;
      node.isGathered = true;
    }
    return node.isGathered;
  }

  /** Reads a key that is not computed: a raw record, a loaded one, or an entity's windows. */
  private gatherLeaf(readContext: ReadContext, node: Node): boolean {
    const { inputs } = this.parts;
    const { key, table } = node;
    if (table.windows !== null) return this.gatherWindows(readContext, node, table.windows);
    if (table.isOrigin && !readContext.claim.require(key)) return false;
    let found = table.isOrigin ? this.find(readContext, key, table) : inputs.find(readContext, key);
    if (found === STORED && table.isOrigin)
      found =
        this.resultCache.stampOf(key) === null
          ? inputs.find(readContext, key)
          : this.resultCache.read(key, readContext.options.usesInputs);
    if (found === WAITING) return false;
    node.leaves = [key.hash];
    resolveNode(node, found === STORED ? inputs.read(key, readContext.options.usesInputs) : found);
    return true;
  }

  private gatherWindows(readContext: ReadContext, node: Node, table: WindowTable): boolean {
    const { needsInputs } = readContext.options;
    const atMs = null; // The present.
    const found = this.parts.windows.find(readContext, table, node.key, atMs, needsInputs);
    if (found === WAITING) return false;
    const { keyspace } = this;
    const key = keyspace.locate(node.key);
    // The windows also change when an import of past events is committed, which writes the table's batch key.
    node.leaves = [key.hash, keyspace.locate(Key.named(batchKey(table.name))).hash];
    resolveNode(node, this.resultCache.withLifetimeOf(key, found));
    return true;
  }

  /** Step 1 and then step 2 for one node. Leaves `node.result` null if the node must be computed. */
  private gatherDerived(readContext: ReadContext, graph: Graph, node: Node): boolean {
    const { resultCache, keyspace } = this;
    const { key, table } = node;
    const { options } = readContext;
    // A running transaction cannot wait for a cached result to be read from disk, so it computes the result again.
    const ignoresCache = options.cannotWait && !keyspace.isResident(key);
    if (!ignoresCache && !readContext.claim.require(key)) return false;
    const before = ignoresCache ? undefined : resultCache.derivedStampOf(key);
    if (before === null) return this.gatherLeaf(readContext, node);
    if (before && !options.needsInputs && resultCache.isFresh(before, table, options.leadMs)) {
      node.leaves = before.leaves();
      const isStale = false;
      table.cost.noteRead(isStale);
      resolveNode(node, resultCache.read(key, options.usesInputs));
      return true;
    }

    node.inputs = graph.inputsOf(node);
    if (!node.inputs.map((input) => this.gather(readContext, graph, input)).every(Boolean)) return false;
    node.signature = this.sign(node);
    node.leaves = leavesOf(node.inputs);

    const stamp = ignoresCache ? undefined : resultCache.stampOf(keyspace.locate(key));
    const neededUntil = keyspace.now + options.leadMs;
    const isCurrent = stamp?.signature === node.signature && neededUntil <= stamp.validUntil;
    const absentUntil = stamp
      ? 0
      : resultCache.absences.until(key.hash, resultCache.tagOf(key, node.signature));
    if (stamp) table.cost.noteRead(!isCurrent);
    if (isCurrent) {
      stamp.renew(resultCache.check(node.leaves));
      // The reading command records the use of the root itself, because it also counts whether it came from disk.
      resolveNode(node, resultCache.read(key, node !== graph.root && options.usesInputs));
    } else if (neededUntil <= absentUntil) {
      resolveNode(node, { value: null, signature: node.signature, validUntil: absentUntil });
    } else {
      node.wasDropped = !stamp && resultCache.mayHaveDropped(table, node.leaves);
      if (!options.acceptsStaleOrFallback) return true;
      const takesStale = stamp && resultCache.isWithin(stamp, table, table.spec.staleIfErrorMs);
      node.resultOnError = takesStale
        ? { ...resultCache.read(key), validUntil: UNCACHEABLE }
        : fallbackOf(table);
    }
    return true;
  }

  /** The signature that a result computed now would have: a digest of the table's epoch and the inputs' signatures. */
  private sign({ table, inputs }: Node): number {
    const scratch = this.scratch.clear();
    // The bytes to digest: the epoch (4), then for each input its key hash (4) and its signature (8).
    scratch.extend(4 + inputs.length * 12);
    const { view } = scratch.region;
    view.setInt32(0, table.epoch);
    inputs.forEach(({ key, signature }, index) => {
      view.setInt32(4 + index * 12, key.hash);
      view.setFloat64(8 + index * 12, signature);
    });
    return digestOf(this.keyspace.seed, scratch.span());
  }
}

function leavesOf(inputs: readonly Node[]): readonly number[] {
  if (inputs.length === 1) return inputs[0].leaves;
  const all = new Set<number>();
  for (const { leaves } of inputs) for (const hash of leaves) all.add(hash);
  return [...all];
}

function resolveNode(node: Node, result: ResultOrError): void {
  node.result = result;
  node.signature = result instanceof ReplyError ? FAILED : result.signature;
}

function fallbackOf({ spec: { fallback } }: DeclaredTable): Result | null {
  return fallback === undefined ? null : { value: fallback, signature: FAILED, validUntil: UNCACHEABLE };
}
