import { createHash } from 'node:crypto';
import type { Span } from '../../base/index.js';
import { encode, encodeResult } from '../codec.js';
import type { Context } from '../context.js';
import type { DeclaredTable } from '../declared-table.js';
import type { Converted, FunctionRunner } from '../function-runner.js';
import type { TableHooks } from '../hooks.js';
import { faultOf, vectorOf } from './embedding.js';
import type { Entries, Match, SemanticTable } from './entries.js';
import type { Search } from './protocol.js';

/** A look-up's matches, and the search that found them. */
export interface Finding {
  readonly search: Search;
  readonly matches: readonly Match[];
  /**
   * Whether the one match is what `load` has just given. If so, the look-up counts as a miss, and the match is not
   * checked for changes.
   */
  readonly isLoaded: boolean;
}

interface Load {
  readonly matches: Promise<Match[]>;
  isOver: boolean;
}

/** A question is a text that is being looked up. Its concurrent look-ups share this state. */
class Question {
  /** How many look-ups of this text are in progress. */
  askers = 0;
  vector: Promise<Float32Array> | null = null;
  load: Load | null = null;

  /** `name` is the key that the answer from `load` is stored under. */
  constructor(
    readonly name: string,
    readonly text: string,
  ) {}
}

/** Look-ups by text. Concurrent look-ups of the same text share one call of `embed` and, on a miss, one of `load`. */
export class Questions implements TableHooks {
  /** The questions in progress, by key. A write to the key removes its entry, and the answer is then not stored. */
  private readonly open = new Map<string, Question>();

  constructor(
    private readonly context: Context<'totals' | 'reportFailure'>,
    private readonly entries: Entries,
  ) {}

  /**
   * Embeds the text and searches the table. If nothing matches, calls the table's `load` (`semantic.answer`), if it has
   * one, and stores the answer as a new entry.
   */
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
        const loading = this.load(table, question, search.vector);
        const load: Load = { matches: loading.finally(() => (load.isOver = true)), isOver: false };
        question.load = load;
      }
      return { search, matches: await question.load.matches, isLoaded: true };
    } finally {
      if (--question.askers === 0 && this.open.get(name) === question) this.open.delete(name);
    }
  }

  written(key: Span, { spec }: DeclaredTable): void {
    if (spec.kind === 'semantic' && this.open.size > 0) this.open.delete(key.latin1());
  }

  invalidated({ spec }: DeclaredTable): void {
    if (spec.semantic === undefined) return;
    for (const name of this.open.keys()) if (name.startsWith(spec.prefix)) this.open.delete(name);
  }

  declared(): void {
    this.open.clear();
  }

  flushed(): void {
    this.open.clear();
  }

  close(): void {
    this.open.clear();
  }

  private async embed(table: SemanticTable, question: Question): Promise<Float32Array> {
    const { semantic } = table.spec;
    table.stats.embeds++;
    const { value } = await callAndConvert(table.embedder, question, semantic.embed, (returned) => {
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
    this.context.totals.loads++;
    const toBytes = (returned: unknown): Span | undefined => encodeResult(spec, returned)?.bytes;
    const { value, elapsedMs } = await callAndConvert(table.source, question, spec.semantic.answer, toBytes);
    if (value === undefined) return [];
    const answer = { name, value, vector, costMs: spec.costMs ?? elapsedMs };
    // The call has already been paid for, so return the answer even if it cannot be stored.
    await this.entries
      .put(table, answer, () => this.open.get(name) === question)
      .catch(this.context.reportFailure);
    return [{ name, similarity: 1, value }];
  }
}

/** Throws a `ReplyError` if the function fails, or if `read` throws at what it returned. */
async function callAndConvert<Value>(
  source: FunctionRunner,
  { name, text }: Question,
  run: ((text: string) => unknown) | null,
  read: (returned: unknown) => Value,
): Promise<Converted<Value>> {
  const converted = source.convert(name, await source.call(name, () => run?.(text)), read);
  if (converted instanceof Error) throw converted;
  return converted;
}
