import type { Logger } from 'pino';
import type { Clock, Random } from '../base/index.js';
import type { Engine, Keyspace } from '../storage/index.js';
import type { Catalog } from './catalog.js';
import type { TableStats } from './declared-table.js';

/** The services and the state that the parts of one server's tables share. It holds none of the parts themselves. */
export interface SharedContext {
  readonly engine: Engine;
  readonly keyspace: Keyspace;
  readonly clock: Clock;
  readonly random: Random;
  readonly log: Logger;
  /** The counters of all tables together. */
  readonly totals: TableStats;
  /** The tables that are declared now. A reload replaces the catalog, so read this property at each use. */
  catalog: Catalog;
  /** False while no table is declared. Commands then skip the tables' rules and hooks. */
  isActive: boolean;
  /** Call with the error of work that no client waits for. It is logged unless it is an ordinary failure. */
  readonly reportFailure: (error: unknown) => void;
}

/** The members of `SharedContext` that one part uses. */
export type Context<Name extends keyof SharedContext> = Readonly<Pick<SharedContext, Name>>;
