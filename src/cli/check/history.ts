import type { Settings } from '../../config/settings.js';
import type { TableSpec } from '../../features/spec.js';
import { EDITED_WITHOUT_VERSION, TableHistory } from '../../features/table-history.js';
import type { HasKeys } from '../../features/windows/layouts.js';
import { storeDirOf } from '../../pool/pool.js';
import { causeOf } from '../../store/errors.js';
import { harmless } from '../../text/shown.js';

/** Prints what a start with these tables would warn of, and throws what it would refuse. */
export async function reviewTables(
  settings: Settings,
  tables: readonly TableSpec[],
  hasKeys: HasKeys,
): Promise<void> {
  const history = await TableHistory.open(storeDirOf(settings));
  for (const name of await history.review(tables, hasKeys))
    console.log(harmless(`Warning for table '${name}': ${EDITED_WITHOUT_VERSION}.`));
}

/** The same for a folder whose data is not read, as a server may have it open. A refusal is then only a warning. */
export async function previewTables(settings: Settings, tables: readonly TableSpec[]): Promise<void> {
  await reviewTables(settings, tables, () => Promise.resolve(true)).catch((error: unknown) => {
    console.log(
      harmless(`Warning: a start or reload may be refused, which --dir would show: ${causeOf(error)}`),
    );
  });
}
