import { join } from 'node:path';
import { LAYOUTS_FILE } from '../../storage/data-folder.js';
import { readMapFile, writeFileDurably } from '../../storage/files.js';
import { fromByteText } from '../../base/text/byte-text.js';
import { quote } from '../module/faults.js';
import type { TableSpec } from '../spec.js';
import { mismatchOf, type TileLayout, WAY_FORWARD } from './spec.js';

export type HasKeys = (spec: TableSpec) => Promise<boolean>;

/**
 * Persists each window table's tile layout (tile width and columns), as last declared on this data folder. A definition
 * that the stored tiles cannot serve is then refused at load time. Each entity's head also records its own layout,
 * which catches any mismatch that gets past this check.
 */
export class Layouts {
  private constructor(
    private readonly file: string,
    private byTable: ReadonlyMap<string, TileLayout>,
  ) {}

  static async open(dir: string): Promise<Layouts> {
    const file = join(dir, LAYOUTS_FILE);
    const hasColumns = ({ columns }: TileLayout): boolean => Array.isArray(columns);
    return new Layouts(file, await readMapFile(file, hasColumns, 'it has no columns'));
  }

  /** Throws if a table already has keys and its new definition is incompatible with their layout. */
  async check(specs: readonly TableSpec[], hasKeys: HasKeys): Promise<void> {
    for (const spec of specs) {
      const stored = this.byTable.get(spec.name);
      const mismatch =
        stored === undefined || spec.windows === null ? null : mismatchOf(stored, spec.windows);
      if (mismatch !== null && (await hasKeys(spec)))
        throw new Error(`table ${quote(fromByteText(spec.name))}: its tiles ${mismatch}. ${WAY_FORWARD}`);
    }
  }

  /** Saves these tables' layouts for later checks. */
  async record(specs: readonly TableSpec[]): Promise<void> {
    const next = new Map(this.byTable);
    for (const spec of specs) {
      if (spec.windows === null) continue;
      next.set(spec.name, {
        tileMs: spec.windows.tileMs,
        columns: spec.windows.columns.map(({ id }) => ({ id })),
      });
    }
    const text = JSON.stringify([...next]);
    if (text !== JSON.stringify([...this.byTable])) await writeFileDurably(this.file, Buffer.from(text));
    this.byTable = next;
  }
}
