import type { Logger } from 'pino';
import type { Pool } from '../../proxy/pool.js';
import { ReplyError } from '../../base/resp/reply-error.js';
import type { Engine } from '../../storage/engine.js';
import type { DeclaredTable, TableStats } from '../declared-table.js';
import type { Entries, SemanticTable } from './entries.js';
import { Indexes } from './indexes.js';
import { PoolEntries } from './pool-entries.js';
import { type Finding, Questions } from './questions.js';
import { StoreEntries } from './store-entries.js';

const MAX_LOOKUPS = 65_536;

/** The validated arguments of a `FEATURE.NEAR`, copied out of the request. */
export interface Query {
  readonly table: SemanticTable;
  /** A vector, or a text. */
  readonly subject: Float32Array | string;
  readonly threshold: number;
  readonly count: number;
}

/** The entry point to semantic tables: it runs look-ups, and owns the indexes. */
export class Semantics {
  /** Empty in a proxy, where the backends hold the indexes. */
  readonly indexes: Indexes;
  readonly questions: Questions;
  private readonly entries: Entries;
  private lookups = 0;

  constructor(
    engine: Engine,
    private readonly pool: Pool | null,
    totals: () => TableStats,
    log: Logger,
  ) {
    this.indexes = new Indexes(engine, log);
    this.entries =
      pool === null ? new StoreEntries(engine, this.indexes) : new PoolEntries(engine.keyspace, pool);
    this.questions = new Questions(this.entries, totals);
  }

  declare(tables: readonly DeclaredTable[]): void {
    this.questions.forgetAll();
    if (this.pool === null) this.indexes.declare(tables);
  }

  async find({ table, subject, ...options }: Query): Promise<Finding> {
    if (this.lookups === MAX_LOOKUPS)
      throw new ReplyError(`ERR more than ${MAX_LOOKUPS} look-ups are under way`);
    this.lookups++;
    try {
      const finding = await (typeof subject === 'string'
        ? this.questions.ask(table, subject, options)
        : this.findVector(table, { ...options, vector: subject }));
      if (finding.matches.length === 0 || finding.isLoaded) table.stats.nearMisses++;
      else table.stats.nearHits++;
      return finding;
    } finally {
      this.lookups--;
    }
  }

  invalidate({ spec }: DeclaredTable): void {
    this.questions.forgetAll(spec.prefix);
    this.indexes.invalidate(spec.name);
  }

  flushed(): void {
    this.questions.forgetAll();
    this.indexes.flushed();
  }

  close(): Promise<void> {
    this.questions.forgetAll();
    return this.indexes.close();
  }

  private async findVector(table: SemanticTable, search: Finding['search']): Promise<Finding> {
    return { search, matches: await this.entries.nearest(table, search), isLoaded: false };
  }
}
