import { join } from 'node:path';
import type { Logger } from 'pino';
import { type Files, fromByteText } from '../base/index.js';
import { LAYOUTS_FILE, readMapFile, StoreOpenError } from '../storage/index.js';
import { MapFile } from './map-file.js';
import { quote } from './module/faults.js';
import { messageOf } from './result.js';
import type { HasKeys, TableSpec } from './spec.js';
import { MISMATCH_ADVICE, mismatchOf, type TileLayout } from './windows/spec.js';

const FUNCTIONS_FILE = 'functions.json';

export const EDITED_WITHOUT_VERSION =
  "A table's function has changed but its version has not, so results of the old function are still served";

/** A table's `version` and a digest of its functions' source, as last declared. */
interface FunctionDigest {
  readonly version: string;
  readonly digest: string;
}

/**
 * What a data folder remembers about the tables that were declared on it:
 *
 * - Each window table's "layout": the length of the periods (tiles) that its events are aggregated in, and the
 *   aggregated fields. A definition that the stored tiles cannot serve is refused at load time.
 * - A digest of each table's functions, to warn of an edit that left `version` unchanged.
 *
 * Startup, a reload and `warmfront check` all call `review`, so they accept and reject the same modules.
 *
 * A replica only warns of a layout. Its primary may have changed to another since the full copy, and the journal does
 * not say so. That is safe, because each entity also stores its layout, and a read of one that does not fit fails.
 */
export class TableHistory {
  private constructor(
    /** Reads the files again, as is needed when a full copy has replaced them. */
    readonly reopen: () => Promise<TableHistory>,
    private readonly layouts: MapFile<TileLayout>,
    private readonly digests: MapFile<FunctionDigest>,
  ) {}

  static async open(dir: string, files: Files): Promise<TableHistory> {
    const layoutsPath = join(dir, LAYOUTS_FILE);
    const hasColumns = ({ columns }: TileLayout): boolean => Array.isArray(columns);
    const layouts = await readMapFile(layoutsPath, hasColumns, 'it has no columns', files);
    const path = join(dir, FUNCTIONS_FILE);
    const hasDigest = ({ digest }: FunctionDigest): boolean => typeof digest === 'string';
    // The digests are used only for a warning, so a damaged file counts as empty.
    const digests = await readMapFile(path, hasDigest, 'it has no digest', files).catch((error: unknown) => {
      if (!(error instanceof StoreOpenError)) throw error;
      return new Map<string, FunctionDigest>();
    });
    return new TableHistory(
      () => TableHistory.open(dir, files),
      new MapFile(layoutsPath, layouts, files),
      new MapFile(path, digests, files),
    );
  }

  /**
   * Throws if these tables are incompatible with the stored data. Otherwise returns the names of the tables that need
   * the `EDITED_WITHOUT_VERSION` warning. Changes nothing.
   */
  async review(specs: readonly TableSpec[], hasKeys: HasKeys): Promise<string[]> {
    const misfit = (await this.misfits(specs, hasKeys)).at(0);
    if (misfit !== undefined) throw new Error(`${misfit}. ${MISMATCH_ADVICE}`);
    return this.editedWithoutVersion(specs);
  }

  /** Describes each window table that its stored tiles cannot serve. */
  async misfits(specs: readonly TableSpec[], hasKeys: HasKeys): Promise<string[]> {
    const misfits: string[] = [];
    for (const spec of specs) {
      const stored = this.layouts.entries.get(spec.name);
      const mismatch = stored && spec.windows && mismatchOf(stored, spec.windows);
      if (mismatch && (await hasKeys(spec)))
        misfits.push(`table ${quote(fromByteText(spec.name))}: its tiles ${mismatch}`);
    }
    return misfits;
  }

  editedWithoutVersion(specs: readonly TableSpec[]): string[] {
    const edited = specs.filter(({ name, version, sourceDigest }) => {
      const last = this.digests.entries.get(name);
      return sourceDigest !== null && last?.version === version && last.digest !== sourceDigest;
    });
    return edited.map(({ name }) => fromByteText(name));
  }

  /** Call once the tables have passed `review`, before they are declared. */
  async record(specs: readonly TableSpec[], log: Logger): Promise<void> {
    const layouts = specs.flatMap(({ name, windows }): [string, TileLayout][] =>
      windows ? [[name, { tileMs: windows.tileMs, columns: windows.columns.map(({ id }) => ({ id })) }]] : [],
    );
    await this.layouts.save(layouts);
    for (const { name, version, sourceDigest: digest } of specs)
      if (digest !== null) this.digests.entries.set(name, { version, digest });
    await this.digests.save().catch((error: unknown) => {
      log.warn({ cause: messageOf(error) }, "The digests of the tables' functions were not saved");
    });
  }
}
