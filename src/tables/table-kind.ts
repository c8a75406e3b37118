import type { Pool } from '../proxy/index.js';
import type { SharedContext } from './context.js';
import type { TableHooks } from './hooks.js';
import type { Parsed, Readers } from './module/values.js';
import type { TableSpec } from './spec.js';

/** The parsed options that every kind shares, as far as a kind may need them. */
type Shared = Partial<Pick<TableSpec, 'type' | 'version' | 'load'>>;

/**
 * Declares a kind of table: a source of values, such as aggregated events. kinds.ts lists the declarations.
 *
 * A kind's "service" is the one object that does the work for all its tables. `Features.serviceOf` returns it.
 */
export interface TableKind<Service = unknown, Own extends Readers = Readers> {
  /** As `FEATURE.DESCRIBE`, the dashboard and `warmfront check` show it. */
  readonly name: string;
  /** A table is of this kind if it has any of these options. */
  readonly chosenBy: readonly string[];
  /** The parser of each option that only this kind takes. */
  readonly readers?: Own;
  /** The other options that a table of this kind may not have. */
  readonly refuses?: readonly string[];
  /** Throws if the shared options do not suit this kind. It runs before the checks that apply to every table. */
  check?(options: Parsed<Own> & Shared): void;
  /** Returns the members that the kind adds to the table's spec, or overrides. `definition` is the user's object. */
  read?(options: Parsed<Own> & Shared, name: string, definition: unknown): Partial<TableSpec>;
  /**
   * Creates the service. It is called once, whether or not a table of this kind is declared. Whatever it adds to
   * `hooks` hears of the events of all tables.
   */
  start?(context: SharedContext, hooks: TableHooks[]): Service;
  /** If present, a proxy calls this instead of `start`. */
  startInProxy?(context: SharedContext, hooks: TableHooks[], pool: Pool): Service;
}
