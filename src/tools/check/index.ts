/* Examines a data folder or a backup, and reports any damage. It changes nothing. */
export { Findings } from './findings.js';
export { checkBackup, checkFolder } from './folder.js';
export { poolHasKeys } from './pool-keys.js';
export { TableCensus } from './table-census.js';
