/* `FEATURE.NEAR`, which searches a semantic table: one whose entries have embeddings, compared by cosine similarity. */
import { isUtf8 } from 'node:buffer';
import { ReplyError, type ReplyWriter } from '../../base/index.js';
import {
  DECIMAL,
  faultOf,
  isSemantic,
  type Match,
  type Query,
  type SemanticTable,
  vectorOf,
} from '../../tables/index.js';
import type { Call } from '../call.js';
import type { CommandFamily } from '../command.js';
import { syntaxError } from '../errors.js';
import { declaredTableArgument, tableNameArgument } from '../helpers/arguments.js';
import type { Answer } from '../routing/route.js';
import { requireLookup, takeMatches } from '../semantic/lookups.js';

const MAX_COUNT = 1000;
const MAX_TEXT_BYTES = 1024 * 1024;
const MAX_THRESHOLD_LENGTH = 64;

/** What to search for: a vector, or a text that the table's `embed` function turns into one. */
function subjectOf(call: Call, { spec: { name, semantic } }: SemanticTable): Query['subject'] {
  const bytes = call.argument(3);
  const refuse = (why: string): never => {
    throw new ReplyError(`ERR table '${name}': ${why}`);
  };
  if (call.request.is(2, 'vector')) {
    const fault = faultOf(semantic, bytes);
    return fault === null ? vectorOf(bytes) : refuse(`the vector ${fault}`);
  }
  if (!call.request.is(2, 'text')) throw syntaxError();
  if (semantic.embed === null) refuse("TEXT needs the option 'embed'");
  if (bytes.length > MAX_TEXT_BYTES) refuse(`the text is longer than ${MAX_TEXT_BYTES} bytes`);
  return isUtf8(bytes.subarray()) ? bytes.subarray().toString() : refuse('the text is not UTF-8');
}

function thresholdArgument({ request }: Call, index: number): number {
  const text = request.text(index, MAX_THRESHOLD_LENGTH + 1);
  if (text.length <= MAX_THRESHOLD_LENGTH && DECIMAL.test(text) && Math.abs(Number(text)) <= 1)
    return Number(text);
  throw new ReplyError('ERR THRESHOLD must be a number from -1 to 1');
}

function countArgument(call: Call, index: number): number {
  const count = call.integer(index);
  if (count < 1 || count > MAX_COUNT) throw new ReplyError(`ERR COUNT must be from 1 to ${MAX_COUNT}`);
  return count;
}

function queryOf(call: Call): Query {
  const { request } = call;
  const name = tableNameArgument(call);
  const table = declaredTableArgument(call);
  if (!isSemantic(table)) throw new ReplyError(`ERR no such semantic table '${name}'`);
  let threshold: number | undefined;
  let count: number | undefined;
  if (request.count % 2 !== 0) throw syntaxError();
  for (let index = 4; index < request.count; index += 2) {
    if (request.is(index, 'threshold') && threshold === undefined)
      threshold = thresholdArgument(call, index + 1);
    else if (request.is(index, 'count') && count === undefined) count = countArgument(call, index + 1);
    else throw syntaxError();
  }
  threshold ??= table.spec.semantic.threshold;
  return { table, subject: subjectOf(call, table), threshold, count: count ?? 1 };
}

function writeMatches(reply: ReplyWriter, matches: readonly Match[]): void {
  reply.array(matches.length);
  for (const { name, similarity, value } of matches) {
    reply.array(3);
    reply.text(name);
    reply.double(similarity);
    reply.bulk(value);
  }
}

async function nearInPool(call: Call): Promise<Answer> {
  const { matches } = await call.features.semantics.find(queryOf(call));
  return (reply) => {
    writeMatches(reply, matches);
  };
}

export const semantic: CommandFamily = {
  group: 'feature',
  rows: [
    {
      name: 'feature.near',
      arity: -4,
      flags: ['readonly'],
      tableUse: 'RO access',
      mirroring: { sampledAt: 3 },
      syntax: 'table (VECTOR bytes | TEXT text) [THRESHOLD similarity] [COUNT count]',
      summary:
        "Returns the key, cosine similarity and value of a semantic table's nearest entries, best first. None is below the threshold.",
      needs: (call) => requireLookup(call, queryOf),
      run: (call): void => {
        writeMatches(call.reply, takeMatches(call));
      },
      route: { run: nearInPool },
    },
  ],
};
