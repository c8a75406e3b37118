import * as fs from 'node:fs';
import * as promises from 'node:fs/promises';

/** The functions of `node:fs` that the server uses. RocksDB opens its own files, and does not go through them. */
export type Files = Omit<typeof promises, 'default'> &
  Pick<
    typeof fs,
    'closeSync' | 'existsSync' | 'openSync' | 'readFileSync' | 'readSync' | 'statSync' | 'writeSync'
  >;

export const SYSTEM_FILES: Files = { ...fs, ...promises };
