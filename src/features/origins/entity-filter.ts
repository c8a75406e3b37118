import type { Logger } from 'pino';
import type { HashSeed } from '../../bytes/sip-hash.js';
import { messageOf } from '../result.js';
import { KnownEntities } from './known-entities.js';

/** Follows a table's `entities`. Until they are listed, and if they cannot be, it rules out none. */
export class EntityFilter {
  private known: KnownEntities | null = null;
  /** Those that were written during the latest listing, or null if that is over. */
  private written: string[] | null = null;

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
    this.written?.push(entity);
  }

  /** Lists the entities afresh. It never rejects. */
  async learn(seed: HashSeed): Promise<void> {
    const { table, list } = this;
    const written: string[] = (this.written = []);
    this.known = null;
    try {
      const known = await KnownEntities.read(seed, await list());
      for (const entity of written) known.add(entity);
      if (this.written === written) this.known = known;
    } catch (error) {
      this.log.warn({ table, cause: messageOf(error) }, "A table's entities cannot be listed");
    }
    if (this.written === written) this.written = null;
  }
}
