/*
 * `warmfront project`: fits a projection, which is a matrix that turns long vectors, such as embeddings, into shorter
 * ones. A table that is given the matrix stores the short vectors, and so needs less memory.
 *
 * The command takes a random sample of vectors from a file or from a server's table, fits the matrix to them, writes it
 * as a .npy file, and reports how much the shortening distorts the similarities between vectors.
 */
import { SeededRandom, STANDARD_INPUT } from '../base/index.js';
import { makeFit, Notes, type ProgressListener, Reservoir, sampleFile, sampleTable } from '../tools/index.js';
import { causeText } from './faults.js';
import { Progress } from './progress.js';
import { type ProjectOptions, readFlags } from './project/flags.js';
import { checkMatrixFile, writeMatrixFile } from './project/matrix-file.js';
import { reportJson, reportText } from './project/report.js';
import { connectTo } from './remote.js';

export { USAGE } from './project/flags.js';

/** A fit that ends within this time shows no progress. */
const QUIET_MS = 2000;

export async function main(argv: string[]): Promise<number> {
  const options = readFlags(argv);
  if (options.table === undefined && options.path === STANDARD_INPUT && process.stdin.isTTY)
    throw new Error('name a FILE or a --table, or pipe a file in');
  const progress = new Progress(QUIET_MS);
  const notes = new Notes();
  const report = await project(options, notes, progress.show).finally(() => {
    progress.clear();
    for (const line of notes.all()) console.error(line);
  });
  console.log(report);
  return 0;
}

/**
 * Samples the vectors, fits the matrix and writes it. Returns the report. `notes` collects remarks for the user, such
 * as which vectors were unusable.
 */
export async function project(
  options: ProjectOptions,
  notes: Notes,
  onProgress: ProgressListener,
): Promise<string> {
  const random = new SeededRandom(options.seed);
  const sample = new Reservoir(options.sampleSize, options.keptDimensions, random);
  checkMatrixFile(options);
  /** Rethrows an error with its source in front: the file's path, or the server's `address`. */
  const throwWithSource =
    (address = '') =>
    (error: unknown): never => {
      throw new Error(causeText(error, options.path, address));
    };
  if (options.table === undefined) {
    await sampleFile(options, sample, notes, onProgress).catch(throwWithSource());
  } else {
    const { link, address } = await connectTo(options.url, options.tls);
    await sampleTable(link, options.table, sample, onProgress)
      .catch(throwWithSource(address))
      .finally(() => {
        link.close('done');
      });
  }
  for (const fault of sample.faults) notes.add(fault, fault);
  // `makeFit` fits the matrix to most of the sample, and measures the distortion on the rest.
  const fit = makeFit(sample, options.keptDimensions, random, onProgress);
  writeMatrixFile(options, fit.matrix);
  return options.isJson ? reportJson(fit, sample) : reportText(fit, sample, options.outPath);
}
