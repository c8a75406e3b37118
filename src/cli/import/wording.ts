/*
 * The text that `warmfront import` prints: progress, dry-run commands, the summary and failures. A "batch" is an import
 * of events with `--batch-end`. The server stages its rows, and shows them to readers only after a final commit.
 */
import {
  escapeControls,
  formatCount,
  formatPercent,
  formatQuantity,
  printable,
  shown,
} from '../../base/index.js';
import { BadRowError, type Importer } from '../../tools/index.js';
import { causeText } from '../faults.js';

const BAR_WIDTH = 24;
const MAX_SHOWN_WORDS = 42;
const MAX_WORD_BYTES = 60;
const MAX_SHOWN_NUMBERS = 8;
const SHOWN_DIGITS = 6;
const TYPE_NAMES = [
  ['string', 'string', 'strings'],
  ['hash', 'hash', 'hashes'],
  ['list', 'list', 'lists'],
  ['set', 'set', 'sets'],
  ['zset', 'sorted set', 'sorted sets'],
  ['stream', 'stream', 'streams'],
] as const;

export function progressLine({ rowsRead, shareRead, bad }: Importer, elapsedMs: number): string {
  const rate = `${formatCount((rowsRead * 1000) / elapsedMs)} a second`;
  const counts = `${rows(rowsRead)}, ${rate}${bad > 0 ? `, ${formatCount(bad)} bad` : ''}`;
  return shareRead === null ? counts : `${progressBar(shareRead)} ${counts}`;
}

export function progressBar(shareRead: number): string {
  const share = Math.min(shareRead, 1);
  return `[${'#'.repeat(Math.round(share * BAR_WIDTH)).padEnd(BAR_WIDTH, '-')}] ${formatPercent(share, 0)}`;
}

/** Such as "3 strings, 1 hash". The counts are by the name that `TYPE` gives. */
export function typeCounts(counts: ReadonlyMap<string, number>): string {
  return TYPE_NAMES.flatMap(([type, one, many]) => {
    const count = counts.get(type);
    return count === undefined ? [] : formatQuantity(count, one, many);
  }).join(', ');
}

/** Formats one command of a dry run. A vector is binary, so it is shown as numbers after `SET key`. */
export function commandLine(words: readonly string[], form: Importer['form']): string {
  if (form === 'vectors') return `${commandLine(words.slice(0, -1), 'hashes')} ${vectorText(words[2])}`;
  const quoted = words
    .slice(0, MAX_SHOWN_WORDS)
    .map((word) => (/^[^\s'"]+$/.test(word) ? printable(word, MAX_WORD_BYTES) : shown(word)));
  return quoted.join(' ') + (words.length > MAX_SHOWN_WORDS ? ' ...' : '');
}

/** The final summary, which accounts for every row. */
export function closingLine(importer: Importer, elapsedMs: number): string {
  const { options, imported, skipped } = importer;
  const end = options.batchEndMs === undefined ? null : new Date(options.batchEndMs).toISOString();
  const form = end !== null ? `the batch up to ${end}` : importer.form;
  const verb = options.isDryRun ? 'Would import' : 'Imported';
  const sentences = [
    `${verb} ${rows(imported)} into ${shown(options.table)} as ${form} in ${formatCount(elapsedMs / 1000, 1)} s.`,
  ];
  if (skipped > 0)
    sentences.push(
      `Left out ${rows(skipped)} ${importer.form === 'events' ? "at or after the batch's end" : 'with no value beside the key'}.`,
    );
  return [...sentences, ...badRowsSentence(importer)].join(' ');
}

/** Explains why the import stopped, and which rows had been written by then. */
export function failureText(error: unknown, importer: Importer, address: string): string {
  const { path, isDryRun } = importer.options;
  const lines = [causeText(error, path, address)];
  if (!isDryRun && importer.rowsRead > 0) lines.push(writtenSoFar(importer));
  if (error instanceof BadRowError) lines.push('--bad-rows FILE sets such rows aside and goes on.');
  return [...lines, ...badRowsSentence(importer)].join('\n');
}

/** Formats a vector of float32 bytes as its length and its first few numbers. */
function vectorText(bytes: string): string {
  const numbers = new Float32Array(Uint8Array.from(Buffer.from(bytes, 'latin1')).buffer);
  const first = Array.from(numbers.subarray(0, MAX_SHOWN_NUMBERS), (number) =>
    Number(number.toPrecision(SHOWN_DIGITS)),
  );
  return `<${numbers.length} float32: ${first.join(' ')}${numbers.length > first.length ? ' ...' : ''}>`;
}

/** Says what a failed import has changed on the server, and whether running it again is safe. */
function writtenSoFar({ batch, imported, unanswered, form }: Importer): string {
  if (batch === 'committing')
    return 'The batch was sent whole, but its commit was not confirmed. It is safe to run the import again.';
  if (batch === 'begun')
    return 'The batch was not committed, so readers see no change. It is safe to run the import again.';
  if (imported + unanswered === 0) return 'No row went in.';
  const count = `${rows(imported)} went in${unanswered > 0 ? `, and up to ${formatCount(unanswered)} more may have` : ''}.`;
  return form === 'events'
    ? `${count} Events that are imported again count twice; an import with --batch-end can be repeated safely.`
    : `${count} It is safe to run the import again.`;
}

function badRowsSentence({ bad, options }: Importer): string[] {
  if (bad === 0 || options.badRowsPath === undefined) return [];
  return [`Wrote ${formatQuantity(bad, 'bad row')} to ${escapeControls(options.badRowsPath)}.`];
}

function rows(count: number): string {
  return formatQuantity(count, 'row');
}
