/*
 * Finds the current value of a key whose table has a function, reading and computing as little as possible.
 *
 * A cached result carries a stamp (see stamp.ts). The stamp lists the result's leaves, which are the raw and loaded
 * keys that it depends on. It also holds a signature, which is a digest of the signatures of the direct inputs. A
 * derived key is resolved in up to three steps:
 *
 *  1. If no leaf has changed, the cached result is the answer. The input watch can tell without reading the leaves.
 *  2. Otherwise, gather the inputs recursively, stopping at cached results that pass step 1. This gives the signature
 *     that a new result would have. If the cached result has the same signature, it is still the answer.
 *  3. Otherwise, run the functions from the leaves up, only for the nodes whose signatures differ.
 *
 * A step that must wait does so through the reader's claim. When the claim calls back, the step is simply run again.
 */
import { ByteBuilder } from '../../base/bytes/byte-builder.js';
import { ReplyError } from '../../base/resp/reply-error.js';
import type { Engine } from '../../storage/engine.js';
import { ReadError } from '../../storage/errors.js';
import { Key } from '../../storage/key.js';
import type { Keyspace } from '../../storage/keyspace.js';
import type { Refresher } from '../background/refresher.js';
import type { Catalog } from '../catalog.js';
import type { DeclaredTable } from '../declared-table.js';
import type { Origins } from '../origins/origins.js';
import type { ReadContext } from '../read-context.js';
import {
  digestOf,
  type Found,
  NEVER,
  type ResultOrError,
  type Result,
  STAND_IN,
  STORED,
  WAITING,
} from '../result.js';
import type { ResultCache } from '../result-cache/result-cache.js';
import type { Stamp } from '../result-cache/stamp.js';
import { batchKey } from '../windows/batches.js';
import type { WindowTable } from '../windows/window-table.js';
import type { Windows } from '../windows/windows.js';
import type { Computer } from './computer.js';
import { Graph, type Node } from './graph.js';
import type { Inputs } from './inputs.js';

export interface ResolverParts {
  readonly engine: Engine;
  readonly resultCache: ResultCache;
  readonly inputs: Inputs;
  readonly origins: Origins;
  readonly windows: Windows;
  readonly computer: Computer;
  readonly refresher: Refresher;
  catalog(): Catalog;
}

export class Resolver {
  private readonly keyspace: Keyspace;
  private readonly resultCache: ResultCache;
  private readonly scratch = new ByteBuilder(1024);

  constructor(private readonly parts: ResolverParts) {
    this.keyspace = parts.engine.keyspace;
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
      const isKept = stamp?.signature === found.signature && stamp.validUntil >= found.validUntil;
      return isKept ? STORED : found;
    }
    if (!readContext.options.takesStandIns) return found;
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
    if (stamp && readContext.options.reloads !== table && this.serves(readContext, key, table, stamp))
      return STORED;
    return this.parts.origins.find(readContext, key, table);
  }

  private findDerived(readContext: ReadContext, key: Key, table: DeclaredTable): Found {
    const stamp = this.resultCache.derivedStampOf(key);
    // A record that was written before its table had a function is never dropped.
    if (stamp === null) return STORED;
    if (stamp && !readContext.options.needsInputs && this.serves(readContext, key, table, stamp))
      return STORED;
    const name = key.latin1();
    const work = `compute ${name}`;
    const earlier = readContext.hasAsked(work) ? readContext.recall(work) : undefined;
    if (earlier !== undefined && !readContext.options.needsInputs) return earlier;

    const root = this.gatherAll(readContext, name, table);
    this.keyspace.locate(key);
    if (root === null) return WAITING;
    if (root.outcome !== null) return root.outcome as ResultOrError;
    const same = readContext.adopt(work, root.signature, this.keyspace.now);
    return same ?? readContext.await(work, root.signature, this.parts.computer.evaluate(root));
  }

  /** Whether the cached result can be served: it is fresh, or the reader accepts it stale. May start a refresh. */
  private serves(readContext: ReadContext, key: Key, table: DeclaredTable, stamp: Stamp): boolean {
    const { refresher } = this.parts;
    if (this.resultCache.isFresh(stamp, table, readContext.options.leadMs)) {
      if (table.isRenewed && readContext.options.leadMs === 0)
        refresher.consider(key, table, stamp.validUntil);
      return true;
    }
    const maxAgeMs = readContext.options.takesStandIns
      ? (readContext.options.maxAgeMs ?? table.spec.maxAgeMs)
      : 0;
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
    const graph = new Graph(this.parts.catalog(), name, table);
    if (this.gather(readContext, graph, graph.root)) return graph.root;
    if (readContext.claim.pinsResident || graph.size < 2) return null;
    return this.gatherAll(readContext.pinning(), name, table);
  }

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
      node.standIn = readContext.options.takesStandIns ? fallbackOf(node.table) : null;
      node.isGathered = true;
    }
    return node.isGathered;
  }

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
    const found = this.parts.windows.find(
      readContext,
      table,
      node.name,
      null,
      readContext.options.needsInputs,
    );
    if (found === WAITING) return false;
    const { keyspace } = this;
    const key = keyspace.locate(node.key);
    node.leaves = [key.hash, keyspace.locate(Key.named(batchKey(table.name))).hash];
    resolveNode(node, this.resultCache.withLifetimeOf(key, found));
    return true;
  }

  private gatherDerived(readContext: ReadContext, graph: Graph, node: Node): boolean {
    const { resultCache, keyspace } = this;
    const { key, table } = node;
    const isOutOfReach = readContext.options.cannotWait && !keyspace.isResident(key);
    if (!isOutOfReach && !readContext.claim.require(key)) return false;
    const before = isOutOfReach ? undefined : resultCache.derivedStampOf(key);
    if (before === null) return this.gatherLeaf(readContext, node);
    if (
      before &&
      !readContext.options.needsInputs &&
      resultCache.isFresh(before, table, readContext.options.leadMs)
    ) {
      node.leaves = before.leaves();
      table.cost.noteRead(false);
      resolveNode(node, resultCache.read(key, readContext.options.usesInputs));
      return true;
    }

    node.inputs = graph.inputsOf(node);
    if (!node.inputs.map((input) => this.gather(readContext, graph, input)).every(Boolean)) return false;
    node.signature = this.sign(node);
    node.leaves = leavesOf(node.inputs);

    const stamp = isOutOfReach ? undefined : resultCache.stampOf(keyspace.locate(key));
    const horizon = keyspace.now + readContext.options.leadMs;
    const isCurrent = stamp?.signature === node.signature && horizon <= stamp.validUntil;
    const absentUntil = stamp
      ? 0
      : resultCache.absences.until(key.hash, resultCache.markOf(key, node.signature));
    if (stamp) table.cost.noteRead(!isCurrent);
    if (isCurrent) {
      stamp.renew(resultCache.check(node.leaves));
      // The reading command records the use of the root itself, because it also counts whether it came from disk.
      resolveNode(node, resultCache.read(key, node !== graph.root && readContext.options.usesInputs));
    } else if (horizon <= absentUntil) {
      resolveNode(node, { value: null, signature: node.signature, validUntil: absentUntil });
    } else {
      node.wasDropped = !stamp && resultCache.mayHaveDropped(table, node.leaves);
      if (!readContext.options.takesStandIns) return true;
      const takesStale = stamp && resultCache.isWithin(stamp, table, table.spec.staleIfErrorMs);
      node.standIn = takesStale ? { ...resultCache.read(key), validUntil: NEVER } : fallbackOf(table);
    }
    return true;
  }

  private sign({ table, inputs }: Node): number {
    const scratch = this.scratch.clear();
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

function resolveNode(node: Node, outcome: ResultOrError): void {
  node.outcome = outcome;
  node.signature = outcome instanceof ReplyError ? STAND_IN : outcome.signature;
}

function fallbackOf({ spec: { fallback } }: DeclaredTable): Result | null {
  return fallback === undefined ? null : { value: fallback, signature: STAND_IN, validUntil: NEVER };
}
