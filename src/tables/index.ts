/*
 * The tables that a user's module declares: groups of keys whose values are computed from other keys, loaded from a
 * database, aggregated from events, or found by similarity.
 *
 * `Features` holds the running tables, and `ModuleReloader` loads the module into it. This folder has two more entry
 * files, for code that must not load the server: define.ts, which tables modules import, and active-calls.ts, which the
 * watchdog's thread imports.
 */
export { concurrently } from './background/concurrently.js';
export { Catalog } from './catalog.js';
export { DECIMAL } from './codec.js';
export { IN_STORE, inPool, type LocationFactory } from './data-location.js';
export { DeclaredTable, rulesOf } from './declared-table.js';
export { Features } from './features.js';
export { FunctionRunner } from './function-runner.js';
export { Invalidations } from './invalidations.js';
export { leaseName, MAX_LEASE_MS } from './leases.js';
export { closeModule, ModuleReloader } from './module-reloader.js';
export { detailOf } from './module/faults.js';
export { loadTablesModule } from './module/load.js';
export { readTables } from './module/tables.js';
export { lifetimeMs } from './module/values.js';
export { within } from './module/within.js';
export type { DryRun } from './origins/saves.js';
export { PLAIN_READ, ReadContext, ReaderProgress, type ReadOptions } from './read-context.js';
export { stampBytesOf } from './result-cache/stamp.js';
export { messageOf, tableError, WAITING } from './result.js';
export { embeddingOf, faultOf, isValidEmbedding, storedFloats, vectorOf } from './semantic/embedding.js';
export { best, isSemantic, type Match, type SemanticTable } from './semantic/entries.js';
export type { Finding } from './semantic/questions.js';
export type { Query } from './semantic/semantics.js';
export { similarityOf } from './semantic/store-entries.js';
export { TableIndex } from './semantic/table-index.js';
export type { HasKeys, TableSpec } from './spec.js';
export { EDITED_WITHOUT_VERSION, TableHistory } from './table-history.js';
export { startThread } from './threads.js';
export { type BatchChange, type Batches, begin, commit, parseToken, tokenOf } from './windows/batches.js';
export { MAX_TIME_MS, valueOf, type WindowEvent } from './windows/event.js';
export type { Value } from './windows/states/state.js';
export { fieldsOf } from './windows/view.js';
export { WindowTable } from './windows/window-table.js';
