/*
 * `warmfront check`: works out from the arguments whether to check settings, a data folder or a backup, and runs that
 * check. The tables module is the user's file that declares tables (key prefixes) and their functions.
 */
import { open, stat } from 'node:fs/promises';
import { compressionOf, ignoreSystemError, loadSettings, parseFlags } from '../base/index.js';
import { MAGIC, startsLikeBackup } from '../storage/index.js';
import { checkSettings } from './check/settings.js';

export const USAGE = `Usage: warmfront check [FILE.conf] [--setting value]...
       warmfront check DIR | BACKUP

Checks the settings and the tables module, and lists the tables, each after its inputs. It runs the module, but calls
no table's functions and serves nothing. Given a data folder or a backup, it reads all of the data and names each
fault. Given both a module and a folder, it refuses the tables that a start on that data would refuse. It changes
nothing, and exits with 0 if all is well and 1 if not.

  DIR, --dir DIR   a data folder that no server has open; the data of the one that FILE.conf names is not read
  BACKUP           a file from \`warmfront backup\`, or - for one from a pipe; it is unpacked under TMPDIR
  --tables FILE    the module, unless FILE.conf names it
  --help           print this; \`warmfront --help\` lists the other settings`;

/** How much of a file is read to tell a backup from settings. A backup has zero bytes this early, and text has none. */
const SNIFFED_BYTES = MAGIC.length * 4;

export async function main(argv: string[]): Promise<number> {
  // With no arguments, the stand-in `--` makes this a check of flags: the default settings.
  const path = argv.at(0) ?? '--';
  const subject = path === '-' ? 'backup' : path.startsWith('-') ? 'flags' : await subjectOf(path);
  if (subject === 'backup') {
    if (argv.length > 1) throw new Error('a backup is checked by itself, with no settings');
    return (await import('./check/data.js')).reportBackup(path);
  }

  // A folder as the first argument is short for `--dir`.
  const words = subject === 'folder' ? ['--dir', ...argv] : argv;
  const settings = loadSettings(words);
  const flags = parseFlags(words.slice(subject === 'settings' ? 1 : 0));
  const namesFolder = flags.some(({ name }) => name.toLowerCase() === 'dir');
  // With `--dir` and nothing else, the user asks only about the data, so no settings are checked.
  const hasSettings = subject === 'settings' || !namesFolder || flags.length > 1;
  const tables = hasSettings ? await checkSettings(settings) : [];
  if (namesFolder) return (await import('./check/data.js')).reportFolder(settings, tables);
  // No data is read here, but the data folder's record of earlier table definitions can still warn of a refused start.
  if (tables.length > 0) await (await import('./check/history.js')).previewTables(settings, tables);
  return 0;
}

/** What kind of thing the path names, judged by its name and then by its first bytes. */
async function subjectOf(path: string): Promise<'folder' | 'backup' | 'settings'> {
  const stats = await stat(path).catch(ignoreSystemError);
  if (stats?.isDirectory()) return 'folder';
  if (/\.[cm]?[jt]s$/.test(path)) throw new Error(`to check a module, write --tables ${path}`);
  if (path.endsWith('.conf')) return 'settings';
  if (stats === undefined) throw new Error(`there is no data folder, backup or file of settings at ${path}`);
  // Do not inspect a pipe: its bytes could not be read a second time.
  if (!stats.isFile()) return 'settings';
  const file = await open(path);
  const { buffer, bytesRead } = await file.read(Buffer.alloc(SNIFFED_BYTES)).finally(() => file.close());
  const start = buffer.subarray(0, bytesRead);
  const isUtf16 = /^(fffe|feff)/.test(start.toString('hex'));
  const isBinary = compressionOf(start.toString('latin1')) !== undefined || (start.includes(0) && !isUtf16);
  return startsLikeBackup(start) || isBinary ? 'backup' : 'settings';
}
