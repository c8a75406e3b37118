import type { HashSeed } from '../../base/index.js';
import { markedCaller } from '../active-calls.js';
import type { RunnerServices } from '../function-runner.js';
import { messageOf } from '../result.js';
import { KnownEntities } from './known-entities.js';

/** Bounds the set of entities written during a listing, so that a listing that never ends cannot fill memory. */
const MAX_WRITTEN_ENTITIES = 1_000_000;

/**
 * Rules out ids that the origin does not have, using a Bloom filter built from the table's `entities` function. It
 * rules out nothing until the listing is complete, or if the listing fails.
 */
export class EntityFilter {
  /** Null while there is no complete listing. */
  private known: KnownEntities | null = null;
  /** The entities written during the current listing. Null if no listing is in progress. */
  private written: Set<string> | null = null;

  constructor(
    private readonly table: string,
    private readonly list: () => unknown,
    private readonly services: RunnerServices,
  ) {}

  rulesOut(entity: string): boolean {
    return this.known !== null && !this.known.mayHave(entity);
  }

  /** Call when a client writes the entity. The origin may have it now, although the listing did not. */
  add(entity: string): void {
    this.known?.add(entity);
    if ((this.written?.add(entity).size ?? 0) <= MAX_WRITTEN_ENTITIES) return;
    this.written?.clear();
    this.written = null;
    this.warn(`more than ${MAX_WRITTEN_ENTITIES} were written meanwhile`);
  }

  /** Lists the entities again, and builds a new filter. Never rejects. */
  async rebuild(seed: HashSeed): Promise<void> {
    const { list } = this;
    const written = (this.written = new Set<string>());
    this.known = null;
    try {
      const build = async (): Promise<KnownEntities> =>
        KnownEntities.read(seed, await list(), this.services.clock);
      const known = await markedCaller(this.table, 'entities')(build);
      for (const entity of written) known.add(entity);
      if (this.written === written) this.known = known;
    } catch (error) {
      this.warn(messageOf(error));
    }
    if (this.written === written) this.written = null;
  }

  private warn(cause: string): void {
    this.services.log.warn({ table: this.table, cause }, "A table's entities cannot be listed");
  }
}
