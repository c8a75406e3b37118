import type { Logger } from 'pino';
import type { Clock, Platform } from '../base/index.js';
import type { Features } from './features.js';
import { loadTablesModule } from './module/load.js';
import { within } from './module/within.js';
import { messageOf } from './result.js';
import type { TablesModule, TableSpec } from './spec.js';
import { EDITED_WITHOUT_VERSION, type TableHistory } from './table-history.js';

const CLOSE_TIMEOUT_MS = 2000;
const MISFIT_ON_REPLICA =
  "A window table differs from the one that this replica's data was stored for. Its reads fail unless the primary has the same tables module";

/** Reloads and closes the running tables module. A reload replaces the module completely or not at all. */
export class ModuleReloader {
  private lastReload: Promise<unknown> = Promise.resolve();
  /** Replaced modules that are not yet closed. */
  private readonly retired = new Set<TablesModule>();

  /** Use `start`. With no tables module, `path` is empty and `module` is null. */
  constructor(
    private readonly path: string,
    private module: TablesModule | null,
    private readonly tables: Pick<Features, 'declarations' | 'hasKeys' | 'isReplica'>,
    private history: TableHistory,
    private readonly log: Logger,
    private readonly platform: Platform,
  ) {}

  /** Declares the module's tables. Throws if a window table's stored data is incompatible with its definition. */
  static async start(...parts: ConstructorParameters<typeof ModuleReloader>): Promise<ModuleReloader> {
    const reloader = new ModuleReloader(...parts);
    await reloader.declare(reloader.module?.tables ?? []);
    return reloader;
  }

  /** Rejects if the new module is invalid. The running module then stays in place. */
  reload(): Promise<void> {
    const reload = this.lastReload.then(() => this.swap());
    this.lastReload = reload.catch((error: unknown) => {
      this.log.warn({ cause: messageOf(error) }, 'The tables module was not reloaded');
    });
    return reload;
  }

  /** Call when a full copy has replaced the data folder's files. */
  reviewCopy(): Promise<void> {
    const review = this.lastReload.then(async () => {
      this.history = await this.history.reopen();
      await this.warnOfMisfits(this.module?.tables ?? []);
    });
    this.lastReload = review.catch(() => undefined);
    return review;
  }

  async close(): Promise<void> {
    const modules = this.module === null ? [...this.retired] : [...this.retired, this.module];
    this.retired.clear();
    await Promise.all(modules.map((module) => closeModule(module, this.log, this.platform.clock)));
  }

  private async declare(specs: readonly TableSpec[]): Promise<void> {
    const { tables, history, log } = this;
    // Run every check before recording the history, which must describe only tables that actually run.
    tables.declarations.checkRoomFor(specs);
    if (tables.isReplica) await this.warnOfMisfits(specs);
    const edited = tables.isReplica
      ? history.editedWithoutVersion(specs)
      : await history.review(specs, tables.hasKeys);
    await history.record(specs, log);
    tables.declarations.declare(specs);
    for (const table of edited) log.warn({ table }, EDITED_WITHOUT_VERSION);
  }

  private async warnOfMisfits(specs: readonly TableSpec[]): Promise<void> {
    for (const cause of await this.history.misfits(specs, this.tables.hasKeys))
      this.log.warn({ cause }, MISFIT_ON_REPLICA);
  }

  private async swap(): Promise<void> {
    if (this.path === '') throw new Error('there is no tables module; see the setting tables');
    const next = await loadTablesModule(this.path, this.platform);
    const previous = this.module;
    try {
      await this.declare(next.tables);
    } catch (error) {
      this.retire(next);
      throw error;
    }
    this.module = next;
    if (previous !== null) this.retire(previous);
    this.log.info({ tables: next.tables.length }, 'Reloaded the tables module');
  }

  /** Closes a module after its longest `timeout`, so that calls in progress can finish first. */
  private retire(module: TablesModule): void {
    const timeoutMs = module.tables.reduce((most, table) => Math.max(most, table.timeoutMs), 0);
    this.retired.add(module);
    this.platform.clock
      .after(timeoutMs, () => {
        if (this.retired.delete(module)) void closeModule(module, this.log, this.platform.clock);
      })
      .unref();
  }
}

/** A `close` that fails or hangs is only logged. */
export async function closeModule(module: TablesModule, log: Logger, clock: Clock): Promise<void> {
  await within(CLOSE_TIMEOUT_MS, module.close(), 'it did not finish', clock).catch((error: unknown) => {
    log.warn({ cause: messageOf(error) }, 'A tables module failed to close');
  });
}
