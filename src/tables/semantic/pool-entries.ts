/*
 * An "entry" is a record with an embedding. The pool's "gate" is a reader-writer lock that keeps the ring from changing
 * during an operation.
 */
import { type Backend, checkKeepsEmbeddings, type Operation, type Pool } from '../../proxy/index.js';
import { Key, type Keyspace, NO_EVENT_TIME } from '../../storage/index.js';
import { floatsOf } from './embedding.js';
import { type Answer, best, type Entries, type Match, type SemanticTable } from './entries.js';
import type { Search } from './protocol.js';

/** Semantic entries in a pool. Each backend indexes its own keys, so a proxy asks every backend and caches nothing. */
export class PoolEntries implements Entries {
  constructor(
    private readonly keyspace: Keyspace,
    private readonly pool: Pool,
  ) {}

  async nearest({ spec }: SemanticTable, search: Search): Promise<Match[]> {
    const { gate, topology } = this.pool;
    const found = await gate.shared(() =>
      Promise.all(topology.backends.map((backend) => this.ask(backend, spec.name, search))),
    );
    // A key that is being moved may be on two backends.
    return best([...new Map(found.flat().map((match) => [match.name, match])).values()], search);
  }

  async put({ spec }: SemanticTable, answer: Answer, isWanted: () => boolean): Promise<void> {
    const { pool } = this;
    const key = Key.named(answer.name);
    const lifetime = spec.ttlMs === Infinity ? [] : ['PX', spec.ttlMs];
    const attributes = { costMs: answer.costMs, eventTimeMs: NO_EVENT_TIME, vector: floatsOf(answer.vector) };
    const commands: Operation['commands'] = ({ backend, notes }) => [
      backend.dialect.set(key, answer.value, lifetime, attributes, notes),
    ];
    await pool.gate.shared(async () => {
      if (!isWanted()) return;
      pool.beginWrite(this.keyspace.locate(key));
      try {
        await pool.topology.exchange({ keys: [key], isWrite: true, protocol: 2, commands });
      } finally {
        pool.endWrite(key.hash);
      }
    });
  }

  private async ask(backend: Backend, table: string, { vector, threshold, count }: Search): Promise<Match[]> {
    backend.assertUp();
    checkKeepsEmbeddings(backend);
    const options = ['THRESHOLD', threshold, 'COUNT', count];
    const reply = await backend.call('FEATURE.NEAR', table, 'VECTOR', floatsOf(vector), ...options);
    return reply.items().flatMap((match) => {
      const [key, similarity, value] = match.items();
      // Skip a key that this backend does not own, because `GET` would not find it here.
      if ((this.pool.topology.settledOwnerOf(key.content()) ?? backend) !== backend) return [];
      return { name: key.text(), similarity: similarity.number(), value: value.content() };
    });
  }
}
