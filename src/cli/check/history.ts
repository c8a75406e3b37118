/*
 * The part of `warmfront check` that compares the user's table definitions with the table history: the file in a data
 * folder that records how each table was defined before. A server refuses a changed definition that would misread the
 * table's existing keys.
 */
import { causeOf, escapeControls, type Settings, SYSTEM } from '../../base/index.js';
import { storeDirOf } from '../../proxy/index.js';
import { EDITED_WITHOUT_VERSION, type HasKeys, TableHistory, type TableSpec } from '../../tables/index.js';

/**
 * Prints the warnings that a server would give if started with these tables. Throws if the server would refuse them.
 */
export async function reviewTables(
  settings: Settings,
  tables: readonly TableSpec[],
  hasKeys: HasKeys,
): Promise<void> {
  const history = await TableHistory.open(storeDirOf(settings), SYSTEM.files);
  for (const name of await history.review(tables, hasKeys))
    console.log(escapeControls(`Warning for table '${name}': ${EDITED_WITHOUT_VERSION}.`));
}

/**
 * Like `reviewTables`, but without reading the folder's data, which a server may have open. Every table is assumed to
 * have keys, so a refusal is only printed as a warning.
 */
export async function previewTables(settings: Settings, tables: readonly TableSpec[]): Promise<void> {
  await reviewTables(settings, tables, () => Promise.resolve(true)).catch((error: unknown) => {
    console.log(
      escapeControls(`Warning: a start or reload may be refused, which --dir would show: ${causeOf(error)}`),
    );
  });
}
