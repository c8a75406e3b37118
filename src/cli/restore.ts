import { resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { SYSTEM } from '../base/index.js';
import { restore } from '../storage/index.js';
import { describeBackup, onlyFile, withBackup } from './backup/input.js';
import { TEXT } from './flags.js';
import { interruption } from './interruption.js';

export const USAGE = `Usage: warmfront restore FILE --dir DIR

Verifies a backup, and makes a data folder of it for a server to start on. With - it reads standard input. After any
fault, DIR is left as it was.

  --dir DIR    a folder that is new or empty
  --help       print this`;

export async function main(argv: string[]): Promise<number> {
  const { values, positionals } = parseArgs({ args: argv, options: { dir: TEXT }, allowPositionals: true });
  const path = onlyFile(positionals, 'input');
  if (!values.dir) throw new Error('--dir must name the folder to restore into');
  const dir = resolve(values.dir);
  const about = await withBackup(path, interruption(), (chunks) => restore(chunks, dir, SYSTEM));
  console.log(`Restored ${describeBackup(about)}, into ${dir}.`);
  return 0;
}
