/*
 * Each node of the graph is a key. Its "signature" is a digest of its inputs' states, so equal signatures mean equal
 * results. Its "leaves" are the written or loaded keys below it. The leaves and the table's epoch (a checksum of its
 * definition) are cached with the result, as its "provenance", to tell later whether it is stale.
 */
import { ReplyError } from '../../base/index.js';
import { decode, encodeResult } from '../codec.js';
import type { Context } from '../context.js';
import type { ResultCache } from '../result-cache/result-cache.js';
import type { Provenance } from '../result-cache/stamp.js';
import { andThen, type Eventual, messageOf, type Result, type ResultOrError, tableError } from '../result.js';
import type { Node } from './graph.js';

/**
 * Runs the `compute` functions of a dependency graph. All the graph's inputs were read at one instant, so a result
 * never mixes two states of an input. Readers that need the same key from the same inputs share one call.
 */
export class Computer {
  /** The computations in progress, by signature and key. */
  private readonly running = new Map<string, Promise<ResultOrError>>();

  constructor(
    private readonly context: Context<'keyspace' | 'clock' | 'totals'>,
    private readonly resultCache: ResultCache,
  ) {}

  /** The node's value, computing its inputs first. `Resolver` has already set `result` wherever no call is needed. */
  evaluate(node: Node): Eventual<ResultOrError> {
    if (node.result !== null) return node.result;
    const id = this.running.size === 0 ? null : this.idOf(node);
    node.result = (id === null ? undefined : this.running.get(id)) ?? this.start(node);
    return node.result;
  }

  private start(node: Node): Eventual<ResultOrError> {
    const { table, leaves } = node;
    table.cost.noteMiss(node.wasDropped);
    const provenance = { epoch: table.epoch, leaves, check: this.resultCache.check(leaves) };
    const inputs = node.inputs.map((input) => this.evaluate(input));
    const all = inputs.some((input) => input instanceof Promise)
      ? Promise.all(inputs.map(async (input) => input))
      : (inputs as ResultOrError[]);
    const work = andThen(all, (inputResults) => this.compute(node, inputResults, provenance));
    if (!(work instanceof Promise)) return work;
    const id = this.idOf(node);
    const shared = work.finally(() => this.running.delete(id));
    this.running.set(id, shared);
    return shared;
  }

  private compute(
    node: Node,
    inputResults: ResultOrError[],
    provenance: Provenance,
  ): Eventual<ResultOrError> {
    const { name, table } = node;
    const { spec, source } = table;
    const { clock, totals } = this.context;
    const startedAt = clock.monotonicMs();
    const values: unknown[] = [];
    let validUntil = provenance.check.at + spec.ttlMs;
    for (const [index, input] of node.inputs.entries()) {
      const found = inputResults[index];
      const result = found instanceof ReplyError ? input.resultOnError : found;
      if (result === null) return found;
      validUntil = Math.min(validUntil, result.validUntil);
      try {
        values.push(decode(input.table.spec.type, result.value));
      } catch (error) {
        const subject = `the input '${input.name.slice(0, 128)}' of table '${input.table.spec.name}'`;
        return tableError(spec.name, name, subject, `does not decode: ${messageOf(error)}`);
      }
    }

    const entity = table.entityOf(name);
    const decodingMs = clock.monotonicMs() - startedAt;
    table.stats.computes++;
    totals.computes++;
    const call = source.call(entity, () => spec.compute?.(values, entity));
    return andThen(call, (returned): Eventual<ResultOrError> => {
      const returnedAt = clock.monotonicMs();
      const encoded = source.convert(name, returned, (value) => encodeResult(spec, value));
      if (encoded instanceof ReplyError) return encoded;
      const result = { value: encoded.value, signature: node.signature, validUntil };
      table.noteRun(decodingMs + encoded.elapsedMs + clock.monotonicMs() - returnedAt, values.length);
      return andThen(this.cache(node, result, provenance), () => result);
    });
  }

  /** Caches the result. "No value" goes in the negative cache, and removes any old record. */
  private cache({ key, table }: Node, result: Result, provenance: Provenance): Eventual<void> {
    const { resultCache } = this;
    const { keyspace } = this.context;
    if (result.value === null) {
      const until = Math.min(result.validUntil, keyspace.now + (table.spec.negativeTtlMs || Infinity));
      resultCache.absences.add(key.hash, resultCache.tagOf(key, result.signature), until, keyspace.now);
    }
    return resultCache.put(table, key, result, provenance);
  }

  /** Signatures from before a full copy say nothing about the inputs that came with it. */
  private idOf({ signature, name }: Node): string {
    return `${this.resultCache.clearedVersion} ${signature} ${name}`;
  }
}
