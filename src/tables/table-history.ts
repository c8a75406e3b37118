import type { Logger } from 'pino';
import { fromByteText } from '../base/text/byte-text.js';
import { FunctionDigests } from './function-digests.js';
import { messageOf } from './result.js';
import type { TableSpec } from './spec.js';
import { type HasKeys, Layouts } from './windows/layouts.js';

export const EDITED_WITHOUT_VERSION =
  "A table's function has changed but its version has not, so results of the old function are still served";

/**
 * What a data folder remembers about the tables that were declared on it. Startup, a reload and `warmfront check` all
 * call `review`, so they accept and reject the same modules.
 */
export class TableHistory {
  private constructor(
    private readonly layouts: Layouts,
    private readonly digests: FunctionDigests,
  ) {}

  static async open(dir: string): Promise<TableHistory> {
    return new TableHistory(await Layouts.open(dir), await FunctionDigests.open(dir));
  }

  /**
   * Throws if these tables are incompatible with the stored data. Otherwise returns the names of the tables that need
   * the `EDITED_WITHOUT_VERSION` warning. Changes nothing.
   */
  async review(specs: readonly TableSpec[], hasKeys: HasKeys): Promise<string[]> {
    await this.layouts.check(specs, hasKeys);
    return this.digests.editedAmong(specs).map(({ name }) => fromByteText(name));
  }

  /** Call once the tables have passed `review`, before they are declared. */
  async record(specs: readonly TableSpec[], log: Logger): Promise<void> {
    await this.layouts.record(specs);
    await this.digests.record(specs).catch((error: unknown) => {
      log.warn({ cause: messageOf(error) }, "The digests of the tables' functions were not saved");
    });
  }
}
