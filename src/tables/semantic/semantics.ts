import { ReplyError } from '../../base/index.js';
import type { Context } from '../context.js';
import type { TableHooks } from '../hooks.js';
import type { Entries, SemanticTable } from './entries.js';
import type { Indexes } from './indexes.js';
import { type Finding, Questions } from './questions.js';

const MAX_LOOKUPS = 65_536;

/** The validated arguments of a `FEATURE.NEAR`, copied out of the request. */
export interface Query {
  readonly table: SemanticTable;
  /** A vector, or a text. */
  readonly subject: Float32Array | string;
  readonly threshold: number;
  readonly count: number;
}

/** The entry point to semantic tables, whose entries are found by the similarity of their embeddings to a query. */
export class Semantics {
  readonly questions: Questions;
  private lookups = 0;

  /** `indexes` stays empty in a proxy, where the backends hold the indexes. */
  constructor(
    context: Context<'totals' | 'reportFailure'>,
    private readonly entries: Entries,
    readonly indexes: Indexes,
    hooks: TableHooks[],
  ) {
    this.questions = new Questions(context, entries);
    hooks.push(this.questions);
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

  private async findVector(table: SemanticTable, search: Finding['search']): Promise<Finding> {
    return { search, matches: await this.entries.nearest(table, search), isLoaded: false };
  }
}
