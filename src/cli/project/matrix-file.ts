/*
 * The `--out` file of `warmfront project`: a .npy file with the matrix that a server uses to shorten a table's vectors.
 */
import { accessSync, constants, existsSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import {
  encodeNpy,
  escapeControls,
  isSameFile,
  type Matrix,
  STANDARD_INPUT,
  withErrorContext,
} from '../../base/index.js';
import type { ProjectOptions } from './flags.js';

/** Throws if `--out` cannot or must not be written. This runs before the fit, which may take minutes. */
export function checkMatrixFile({ outPath, mayReplace, table, path }: ProjectOptions): void {
  const existing = withErrorContext(`${escapeControls(outPath)} cannot be written`, () => {
    accessSync(dirname(outPath), constants.W_OK);
    return statSync(outPath, { throwIfNoEntry: false });
  });
  if (existing === undefined) return;
  if (!existing.isFile()) throw new Error(`${escapeControls(outPath)} is not a file; name one with --out`);
  if (table === undefined && (path === STANDARD_INPUT || existsSync(path)) && isSameFile(existing, path))
    throw new Error('--out names the file that is sampled; name another');
  if (!mayReplace)
    throw new Error(
      `${escapeControls(outPath)} exists, and vectors that were stored under it cannot be read under another matrix; name another file, or give --force`,
    );
}

/** Replaces an existing file atomically, because a server may load it at any time. */
export function writeMatrixFile({ outPath, mayReplace }: ProjectOptions, matrix: Matrix): void {
  const path = mayReplace ? `${outPath}.${process.pid}.tmp` : outPath;
  withErrorContext(`${escapeControls(outPath)} cannot be written`, () => {
    try {
      writeFileSync(path, encodeNpy(matrix), { flag: 'wx', flush: true });
      if (mayReplace) renameSync(path, outPath);
    } catch (error) {
      // Remove a partly written file, but not one that already existed.
      if ((error as NodeJS.ErrnoException).code !== 'EEXIST') rmSync(path, { force: true });
      throw error;
    }
  });
}
