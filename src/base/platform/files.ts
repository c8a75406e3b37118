import * as fs from 'node:fs';
import * as promises from 'node:fs/promises';

/**
 * The functions of `node:fs` that a test can replace, such as those that write the journal. Not every file is opened
 * through them. RocksDB opens its own files, Node loads the tables module, and the package's own files (`package.json`
 * and the dashboard's assets) and the command-line tools' inputs are read directly.
 */
export type Files = Omit<typeof promises, 'default'> &
  Pick<
    typeof fs,
    | 'closeSync'
    | 'existsSync'
    | 'fchmodSync'
    | 'fchownSync'
    | 'fsyncSync'
    | 'openSync'
    | 'readFileSync'
    | 'readSync'
    | 'realpathSync'
    | 'renameSync'
    | 'rmSync'
    | 'statSync'
    | 'writeSync'
  >;

export const SYSTEM_FILES: Files = { ...fs, ...promises };
