import { performance } from 'node:perf_hooks';
import { ReplyError } from '../../base/resp/reply-error.js';
import type { Keyspace } from '../../storage/keyspace.js';
import { decode, encodeResult } from '../codec.js';
import type { TableStats } from '../declared-table.js';
import { andThen, type Eventual, messageOf, type ResultOrError, type Result, tableError } from '../result.js';
import type { ResultCache } from '../result-cache/result-cache.js';
import type { Provenance } from '../result-cache/stamp.js';
import type { Node } from './graph.js';

/**
 * Runs the `compute` functions of a dependency graph. All the graph's inputs were read at one instant, so a result
 * never mixes two states of an input. Readers that need the same key from the same inputs share one call.
 */
export class Computer {
  /** The computations in progress, by signature and key. */
  private readonly running = new Map<string, Promise<ResultOrError>>();

  constructor(
    private readonly keyspace: Keyspace,
    private readonly resultCache: ResultCache,
    private readonly totals: () => TableStats,
  ) {}

  evaluate(node: Node): Eventual<ResultOrError> {
    if (node.outcome !== null) return node.outcome;
    const id = this.running.size === 0 ? null : idOf(node);
    node.outcome = (id === null ? undefined : this.running.get(id)) ?? this.start(node);
    return node.outcome;
  }

  private start(node: Node): Eventual<ResultOrError> {
    node.table.cost.noteMiss(node.wasDropped);
    const provenance = {
      epoch: node.table.epoch,
      leaves: node.leaves,
      check: this.resultCache.check(node.leaves),
    };
    const inputs = node.inputs.map((input) => this.evaluate(input));
    const all = inputs.some((input) => input instanceof Promise)
      ? Promise.all(inputs.map(async (input) => input))
      : (inputs as ResultOrError[]);
    const work = andThen(all, (outcomes) => this.compute(node, outcomes, provenance));
    if (!(work instanceof Promise)) return work;
    const id = idOf(node);
    const shared = work.finally(() => this.running.delete(id));
    this.running.set(id, shared);
    return shared;
  }

  private compute(node: Node, outcomes: ResultOrError[], provenance: Provenance): Eventual<ResultOrError> {
    const { name, table } = node;
    const { spec } = table;
    const startedAt = performance.now();
    const values: unknown[] = [];
    let validUntil = provenance.check.at + spec.ttlMs;
    for (const [index, input] of node.inputs.entries()) {
      const outcome = outcomes[index];
      const result = outcome instanceof ReplyError ? input.standIn : outcome;
      if (result === null) return outcome;
      validUntil = Math.min(validUntil, result.validUntil);
      try {
        values.push(decode(input.table.spec.type, result.value));
      } catch (error) {
        const subject = `the input '${input.name.slice(0, 128)}' of table '${input.table.spec.name}'`;
        return tableError(spec.name, name, subject, `does not decode: ${messageOf(error)}`);
      }
    }

    const entity = table.entityOf(name);
    const decodingMs = performance.now() - startedAt;
    table.stats.computes++;
    this.totals().computes++;
    return andThen(
      table.source.call(entity, () => spec.compute?.(values, entity)),
      (returned): Eventual<ResultOrError> => {
        if (returned.failure !== undefined) return table.source.errorOf(name, returned.failure);
        const returnedAt = performance.now();
        let result: Result;
        try {
          result = { value: encodeResult(spec, returned.value), signature: node.signature, validUntil };
        } catch (error) {
          return table.source.refuseValue(name, error);
        }
        table.noteRun(decodingMs + returned.elapsedMs + performance.now() - returnedAt, values.length);
        return andThen(this.keep(node, result, provenance), () => result);
      },
    );
  }

  private keep({ key, table }: Node, result: Result, provenance: Provenance): Eventual<void> {
    const { resultCache, keyspace } = this;
    if (result.value === null) {
      const until = Math.min(result.validUntil, keyspace.now + (table.spec.negativeTtlMs || Infinity));
      resultCache.absences.add(key.hash, resultCache.markOf(key, result.signature), until, keyspace.now);
    }
    return resultCache.keep(table, key, result, provenance);
  }
}

function idOf({ signature, name }: Node): string {
  return `${signature} ${name}`;
}
