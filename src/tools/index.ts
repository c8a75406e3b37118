/*
 * The work of the subcommands, with one folder for each tool. Flags and printing belong to `cli`.
 *
 * - `import` loads files of features, which `rows` reads. `copy` copies keys from another Redis, and
 *   `snapshot` imports them from an RDB file. `compare` checks a copy against its source.
 * - `invalidation` deletes keys as a database changes. `preload` warms a server's memory.
 * - `check` examines a data folder. `projection` fits a matrix that shortens vectors.
 * - `simulator` replays traces through the eviction policies.
 *
 * `check`, `invalidation`, `preload` and `simulator` each have an entry file of their own. They need large parts of the
 * server or a database driver, and loading those would slow the start of every other subcommand.
 */
export type { Server } from './client/server.js';
export { Comparer, type Subject, type Tally } from './compare/comparer.js';
export { checkCopy } from './copy/checks.js';
export { Copier, type CopyOptions } from './copy/copier.js';
export { CopyTarget } from './copy/copy-target.js';
export { RedisSource } from './copy/redis-source.js';
export { BadRowError } from './import/bad-rows.js';
export { Importer } from './import/importer.js';
export type { ImportOptions } from './import/options.js';
export { type TimeFormat, timeFormatOf } from './import/values/time-format.js';
export { Times } from './import/values/times.js';
export { sampleFile } from './projection/file-sample.js';
export { NEIGHBOURS } from './projection/loss.js';
export { MAX_FIT_DIMENSIONS, type ProgressListener } from './projection/pca.js';
export { Reservoir } from './projection/reservoir.js';
export { type Fit, makeFit } from './projection/fit.js';
export { sampleTable } from './projection/table-sample.js';
export { Notes } from './rows/notes.js';
export { DECIMAL_MARKS } from './rows/numbers.js';
export { FORMATS, type ReadOptions } from './rows/options.js';
export { RowError } from './rows/row.js';
export { SnapshotFile } from './snapshot/snapshot-file.js';
export { SnapshotImporter, type SnapshotOptions } from './snapshot/snapshot-importer.js';
