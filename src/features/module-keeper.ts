import type { Logger } from 'pino';
import type { Features } from './features.js';
import { loadTablesModule } from './module/load.js';
import { within } from './module/within.js';
import type { TableSpec, TablesModule } from './spec.js';
import { messageOf } from './result.js';
import { EDITED_WITHOUT_VERSION, type TableHistory } from './table-history.js';

const CLOSE_TIMEOUT_MS = 2000;

/** The running tables module, which a reload replaces whole or not at all. */
export class ModuleKeeper {
  private lastReload: Promise<unknown> = Promise.resolve();
  /** Replaced modules that are not yet closed. */
  private readonly retired = new Set<TablesModule>();

  private constructor(
    private readonly path: string,
    private module: TablesModule | null,
    private readonly features: Features,
    private readonly history: TableHistory,
    private readonly log: Logger,
  ) {}

  /** `path` is empty, and `module` null, if there is none. Throws if the stored tiles cannot answer its windows. */
  static async start(
    path: string,
    module: TablesModule | null,
    features: Features,
    history: TableHistory,
    log: Logger,
  ): Promise<ModuleKeeper> {
    const keeper = new ModuleKeeper(path, module, features, history, log);
    await keeper.declare(module?.tables ?? []);
    return keeper;
  }

  /** Throws what is wrong with the module, and the running one then stays. */
  reload(): Promise<void> {
    const reload = this.lastReload.then(() => this.swap());
    this.lastReload = reload.catch((error: unknown) => {
      this.log.warn({ cause: messageOf(error) }, 'The tables module was not reloaded');
    });
    return reload;
  }

  async close(): Promise<void> {
    const modules = this.module === null ? [...this.retired] : [...this.retired, this.module];
    this.retired.clear();
    await Promise.all(modules.map((module) => closeModule(module, this.log)));
  }

  private async declare(specs: readonly TableSpec[]): Promise<void> {
    const { features, history, log } = this;
    // Every refusal comes before the record, which must describe the tables that run.
    features.checkRoomFor(specs);
    const edited = await history.review(specs, (spec) => features.hasKeys(spec));
    await history.record(specs, log);
    features.declare(specs);
    for (const table of edited) log.warn({ table }, EDITED_WITHOUT_VERSION);
  }

  private async swap(): Promise<void> {
    if (this.path === '') throw new Error('there is no tables module; see the setting tables');
    const next = await loadTablesModule(this.path);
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

  /** Calls that are under way get their time to end first. */
  private retire(module: TablesModule): void {
    const timeoutMs = module.tables.reduce((most, table) => Math.max(most, table.timeoutMs), 0);
    this.retired.add(module);
    setTimeout(() => {
      if (this.retired.delete(module)) void closeModule(module, this.log);
    }, timeoutMs).unref();
  }
}

/** A `close` that fails or hangs is only logged. */
export async function closeModule(module: TablesModule, log: Logger): Promise<void> {
  await within(CLOSE_TIMEOUT_MS, module.close(), 'it did not finish').catch((error: unknown) => {
    log.warn({ cause: messageOf(error) }, 'A tables module failed to close');
  });
}
