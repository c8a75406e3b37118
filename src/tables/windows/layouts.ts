/*
 * A window table's layout is its tile width and its columns. The data folder remembers each table's layout, so that a
 * definition which the stored tiles cannot serve is refused at load time. Each entity's head also records its own
 * layout, which catches any mismatch that gets past this check.
 */
import { fromByteText } from '../../base/index.js';
import { quote } from '../module/faults.js';
import type { TableSpec } from '../spec.js';
import { MISMATCH_ADVICE, mismatchOf, type TileLayout } from './spec.js';

export type HasKeys = (spec: TableSpec) => Promise<boolean>;

/** Throws if the table already has keys, and its new definition is incompatible with their layout. */
export async function checkLayout(
  spec: TableSpec,
  stored: TileLayout | undefined,
  hasKeys: HasKeys,
): Promise<void> {
  const mismatch = stored && spec.windows && mismatchOf(stored, spec.windows);
  if (mismatch && (await hasKeys(spec)))
    throw new Error(`table ${quote(fromByteText(spec.name))}: its tiles ${mismatch}. ${MISMATCH_ADVICE}`);
}

/** The layouts of the window tables among `specs`, by table name. */
export function layoutsOf(specs: readonly TableSpec[]): [string, TileLayout][] {
  return specs.flatMap(({ name, windows }) =>
    windows ? [[name, { tileMs: windows.tileMs, columns: windows.columns.map(({ id }) => ({ id })) }]] : [],
  );
}
