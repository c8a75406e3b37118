import type { Logger } from 'pino';
import type { HashSeed } from '../../bytes/sip-hash.js';
import { markedCaller } from '../call-board.js';
import { messageOf } from '../result.js';
import { KnownEntities } from './known-entities.js';

/** While the entities are listed, the written ones are noted. A listing that never ends must not fill memory. */
const MAX_WRITTEN_ENTITIES = 1_000_000;

/** Follows a table's `entities`. Until they are listed, and if they cannot be, it rules out none. */
export class EntityFilter {
  private known: KnownEntities | null = null;
  /** Those that were written during the latest listing, or null if that is over. */
  private written: Set<string> | null = null;

  constructor(
    private readonly table: string,
    private readonly list: () => unknown,
    private readonly log: Logger,
  ) {}

  rulesOut(entity: string): boolean {
    return this.known !== null && !this.known.mayHave(entity);
  }

  add(entity: string): void {
    this.known?.add(entity);
    if ((this.written?.add(entity).size ?? 0) <= MAX_WRITTEN_ENTITIES) return;
    this.written?.clear();
    this.written = null;
    this.warn(`more than ${MAX_WRITTEN_ENTITIES} were written meanwhile`);
  }

  /** Lists the entities afresh. It never rejects. */
  async learn(seed: HashSeed): Promise<void> {
    const { list } = this;
    const written = (this.written = new Set<string>());
    this.known = null;
    try {
      const known = await markedCaller(
        this.table,
        'entities',
      )(async () => KnownEntities.read(seed, await list()));
      for (const entity of written) known.add(entity);
      if (this.written === written) this.known = known;
    } catch (error) {
      this.warn(messageOf(error));
    }
    if (this.written === written) this.written = null;
  }

  private warn(cause: string): void {
    this.log.warn({ table: this.table, cause }, "A table's entities cannot be listed");
  }
}
