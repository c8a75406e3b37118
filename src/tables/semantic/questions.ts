import { createHash } from 'node:crypto';
import type { Span } from '../../base/bytes/span.js';
import { encode, encodeResult } from '../codec.js';
import type { TableStats } from '../declared-table.js';
import type { FunctionRunner } from '../function-runner.js';
import { faultOf, vectorOf } from './embedding.js';
import type { Entries, Match, SemanticTable } from './entries.js';
import type { Search } from './protocol.js';

/** A look-up's matches, and the search that found them. */
export interface Finding {
  readonly search: Search;
  readonly matches: readonly Match[];
  /** Whether the one match is what `load` has just given. */
  readonly isLoaded: boolean;
}

interface Load {
  readonly matches: Promise<Match[]>;
  isOver: boolean;
}

/** The state shared by the concurrent look-ups of one text. */
class Question {
  askers = 0;
  vector: Promise<Float32Array> | null = null;
  load: Load | null = null;

  /** `name` is the key that its answer is stored under. */
  constructor(
    readonly name: string,
    readonly text: string,
  ) {}
}

/** Look-ups by text. Concurrent look-ups of the same text share one call of `embed` and, on a miss, one of `load`. */
export class Questions {
  /** The questions in progress, by key. A write to the key removes its entry, and the answer is then not stored. */
  private readonly open = new Map<string, Question>();

  constructor(
    private readonly entries: Entries,
    private readonly totals: () => TableStats,
  ) {}

  async ask(table: SemanticTable, text: string, options: Omit<Search, 'vector'>): Promise<Finding> {
    // The text is hashed because it may be far longer than a key can be.
    const name = table.spec.prefix + createHash('sha256').update(text).digest('hex');
    const question = this.open.get(name) ?? new Question(name, text);
    this.open.set(name, question);
    question.askers++;
    // Do not reuse a load that finished before this look-up began, because its answer may have expired. Do reuse one
    // that finishes later, because its answer may be stored too late for this search to find.
    const earlier = question.load?.isOver ? question.load : null;
    try {
      const search = { ...options, vector: await (question.vector ??= this.embed(table, question)) };
      const matches = await this.entries.nearest(table, search);
      if (matches.length > 0 || table.spec.semantic.answer === null)
        return { search, matches, isLoaded: false };
      if (question.load === null || question.load === earlier) {
        const load: Load = {
          matches: this.load(table, question, search.vector).finally(() => (load.isOver = true)),
          isOver: false,
        };
        question.load = load;
      }
      return { search, matches: await question.load.matches, isLoaded: true };
    } finally {
      if (--question.askers === 0 && this.open.get(name) === question) this.open.delete(name);
    }
  }

  /** A client has written or deleted the key. */
  forget(key: Span): void {
    if (this.open.size > 0) this.open.delete(key.latin1());
  }

  forgetAll(prefix = ''): void {
    for (const name of this.open.keys()) if (name.startsWith(prefix)) this.open.delete(name);
  }

  private async embed(table: SemanticTable, question: Question): Promise<Float32Array> {
    const { semantic } = table.spec;
    table.stats.embeds++;
    const { value } = await call(table.embedder, question, semantic.embed, (returned) => {
      const floats = encode('vector', returned)?.bytes;
      if (floats === undefined) throw new Error('it gave no vector');
      const fault = faultOf(semantic, floats);
      if (fault !== null) throw new Error(`the vector ${fault}`);
      return vectorOf(floats);
    });
    return value;
  }

  private async load(table: SemanticTable, question: Question, vector: Float32Array): Promise<Match[]> {
    const { spec } = table;
    const { name } = question;
    table.stats.loads++;
    this.totals().loads++;
    const { value, elapsedMs } = await call(
      table.source,
      question,
      spec.semantic.answer,
      (returned) => encodeResult(spec, returned)?.bytes,
    );
    if (value === undefined) return [];
    const answer = { name, value, vector, costMs: spec.costMs ?? elapsedMs };
    // The call has already been paid for, so return the answer even if it cannot be stored.
    await this.entries.keep(table, answer, () => this.open.get(name) === question).catch(() => undefined);
    return [{ name, similarity: 1, value }];
  }
}

/** Throws a `ReplyError` if the function fails, or if `read` throws at what it returned. */
async function call<Value>(
  source: FunctionRunner,
  { name, text }: Question,
  run: ((text: string) => unknown) | null,
  read: (returned: unknown) => Value,
): Promise<{ value: Value; elapsedMs: number }> {
  const returned = await source.call(name, () => run?.(text));
  if (returned.failure !== undefined) throw source.errorOf(name, returned.failure);
  try {
    return { value: read(returned.value), elapsedMs: returned.elapsedMs };
  } catch (error) {
    throw source.refuseValue(name, error);
  }
}
