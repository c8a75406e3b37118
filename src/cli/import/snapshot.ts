/* `warmfront import dump.rdb`: imports the keys and functions of a Redis or Valkey snapshot. */
import { parseArgs } from 'node:util';
import {
  escapeControls,
  faultOf,
  formatCount,
  formatQuantity,
  shownKey,
  STANDARD_INPUT,
} from '../../base/index.js';
import { CopyTarget, SnapshotFile, SnapshotImporter, type SnapshotOptions } from '../../tools/index.js';
import { causeText } from '../faults.js';
import { byteTextOf, flagReader, refuseTerminalInput } from '../flags.js';
import { interruption } from '../interruption.js';
import { CONSOLE } from '../output.js';
import { Progress } from '../progress.js';
import { connectTo } from '../remote.js';
import { tlsOf } from '../tls-flags.js';
import { KEY_FLAGS, SYNTAX } from './redis-flags.js';
import { progressBar, typeCounts } from './wording.js';

const SNAPSHOT_NAME = /\.rdb(?:\.(?:gz|zst|xz|bz2|zip))?$/i;

/**
 * Opens the input if it is a snapshot, and otherwise returns null. A snapshot is imported with none of the flags for
 * rows, and is known by its first bytes. A file that is named like one counts too, so that its fault is reported.
 */
export async function openSnapshot(args: string[]): Promise<SnapshotFile | null> {
  const { values, positionals } = parseArgs({ args, ...SYNTAX });
  const [path = STANDARD_INPUT] = positionals;
  const isNamed = SNAPSHOT_NAME.test(path);
  const stray = Object.keys(values).find((flag) => !(flag in KEY_FLAGS) && flag !== 'database');
  if (positionals.length > 1 || values.table !== undefined || (stray !== undefined && !isNamed)) return null;
  if (stray !== undefined)
    throw new Error(`--${stray} is for rows; the keys of an RDB file are imported as they are`);
  refuseTerminalInput(path);
  const file = await SnapshotFile.open(path).catch((error: unknown) => {
    if (isNamed || path === STANDARD_INPUT) throw new Error(causeText(error, path, ''));
    return null;
  });
  if (isNamed || file?.startsLikeRdb) return file;
  file?.close();
  return null;
}

export async function importSnapshot(
  args: string[],
  file: SnapshotFile,
  output = CONSOLE,
  stop = interruption(),
): Promise<number> {
  const { values } = parseArgs({ args, ...SYNTAX });
  const read = flagReader(values);
  const options: SnapshotOptions = {
    match: read('match', "a pattern such as 'user:*'", byteTextOf) ?? '*',
    database: read('database', 'a number', (text) => (/^\d+$/.test(text) ? Number(text) : undefined)) ?? null,
    isDryRun: values['dry-run'],
  };
  const server = await connectTo(values.url, tlsOf([values.url], values));
  const progress = new Progress();
  const notImported = (what: string, reason: string): void => {
    progress.clear();
    output.tell(`Not imported: ${what}: ${escapeControls(reason)}`);
  };
  let importer: SnapshotImporter | undefined;
  try {
    if (options.database === null && Number(new URL(values.url).pathname.slice(1)) !== 0)
      throw new Error(
        "--url names a database, so say with --database which of the file's databases goes there",
      );
    const started = (importer = new SnapshotImporter(file, await CopyTarget.open(server), options, stop, {
      keyFailed: ({ name, database }, reason): void => {
        notImported(`${shownKey(name.latin1())}${database === 0 ? '' : ` of database ${database}`}`, reason);
      },
      failed: notImported,
    }));
    const startedAt = performance.now();
    await progress.during(
      (elapsedMs) => progressLine(started, elapsedMs),
      () => started.run(),
    );
    for (const what of importer.omissions) output.tell(`Left out ${what}.`);
    if (!importer.file.hasChecksum)
      output.tell('The file has no checksum, so damage to a value would not show.');
    output.print(closingLine(importer, performance.now() - startedAt));
    return importer.failed + importer.failedLibraries > 0 ? 1 : 0;
  } catch (error) {
    const cause = stop.aborted ? 'interrupted' : causeText(error, file.path, server.address);
    const isFaultOfFile = !stop.aborted && faultOf(error) !== undefined;
    // eslint-disable-next-line preserve-caught-error -- The command line prints only the innermost cause.
    throw new Error(
      importer === undefined || options.isDryRun
        ? cause
        : `${cause}\n${writtenSoFar(importer, isFaultOfFile)}`,
    );
  } finally {
    file.close();
    server.link.close();
  }
}

function progressLine({ file, isChecking, imported, failed }: SnapshotImporter, elapsedMs: number): string {
  const bar = file.shareRead === null ? '' : `${progressBar(file.shareRead)} `;
  if (isChecking) return `${bar}checking the file`;
  const done = `${formatQuantity(imported, 'key')}, ${formatCount((imported * 1000) / elapsedMs)} a second`;
  return `${bar}${done}${failed > 0 ? `, ${formatCount(failed)} not imported` : ''}`;
}

/** The final summary, which accounts for every key. */
function closingLine(importer: SnapshotImporter, elapsedMs: number): string {
  const { imported, importedByType, databases, libraries, expired, unselected, failed } = importer;
  const { isDryRun } = importer.options;
  const where = databases.size > 1 ? ` into ${databases.size} databases` : '';
  const time = isDryRun ? '' : ` in ${formatCount(elapsedMs / 1000, 1)} s`;
  const types = imported > 0 ? `: ${typeCounts(importedByType)}` : '';
  const sentences: [count: number, sentence: string][] = [
    [
      1,
      `${isDryRun ? 'Would import' : 'Imported'} ${formatQuantity(imported, 'key')}${where}${time}${types}.`,
    ],
    [
      libraries,
      `${isDryRun ? 'Would load' : 'Loaded'} ${formatQuantity(libraries, 'function library', 'function libraries')}.`,
    ],
    [expired, `Left out ${formatQuantity(expired, 'key')} that had expired.`],
    [unselected, `Left out ${formatQuantity(unselected, 'key')} that the flags do not select.`],
    [failed, `${formatQuantity(failed, 'key')} ${isDryRun ? 'cannot' : 'could not'} be imported.`],
  ];
  return sentences.flatMap(([count, sentence]) => (count > 0 ? sentence : [])).join(' ');
}

/** Says what a failed import has changed on the target, and what to do next. */
function writtenSoFar(importer: SnapshotImporter, isFaultOfFile: boolean): string {
  const { isChecking, wasChecked, imported, libraries, partialKey } = importer;
  if (isChecking)
    return `Nothing was imported.${isFaultOfFile ? ' To import the keys before the fault, pipe the file in.' : ''}`;
  const functions =
    libraries > 0 ? ` and ${formatQuantity(libraries, 'function library', 'function libraries')}` : '';
  return [
    `${formatQuantity(imported, 'key')}${functions} went in, and the rest of the file ${isFaultOfFile ? 'did not' : 'was not confirmed'}.`,
    ...(partialKey === null ? [] : [`Only a part of ${shownKey(partialKey.name.latin1())} is there.`]),
    isFaultOfFile && !wasChecked && imported > 0
      ? 'No checksum vouches for what went in, so import a sound copy over it.'
      : 'It is safe to run the import again.',
  ].join(' ');
}
