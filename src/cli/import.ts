import { Importer } from '../import/importer.js';
import { STANDARD_INPUT } from '../input/source.js';
import { readFlags } from './import/flags.js';
import { closingLine, commandLine, failureText, progressLine } from './import/wording.js';
import { Progress } from './progress.js';
import { connectTo } from './remote.js';

export { USAGE } from './import/flags.js';

const PROGRESS_INTERVAL_MS = 250;
/** An import that ends sooner shows no progress. */
const QUIET_MS = 500;
const SIGNALS = ['SIGINT', 'SIGTERM'] as const;

export async function main(argv: string[]): Promise<number> {
  const options = readFlags(argv);
  if (options.path === STANDARD_INPUT && process.stdin.isTTY) throw new Error('name a FILE, or pipe one in');
  const { link, address } = await connectTo(options.url, options.tls);
  const importer = new Importer(link, options);
  const progress = new Progress();
  const startedAt = performance.now();
  const timer = setInterval(() => {
    const elapsedMs = performance.now() - startedAt;
    if (importer.rowsRead > 0 && elapsedMs >= QUIET_MS) progress.show(progressLine(importer, elapsedMs));
  }, PROGRESS_INTERVAL_MS);
  // A second signal ends the process at once.
  for (const signal of SIGNALS)
    process.once(signal, () => {
      importer.interrupt();
    });

  const failure = await importer.run().then(
    () => null,
    (error: unknown) => failureText(error, importer, address),
  );
  clearInterval(timer);
  progress.clear();
  const faults = options.badRowsPath === undefined ? [] : importer.faults;
  for (const line of [...importer.notes.all(), ...faults]) console.error(line);
  if (failure !== null) throw new Error(failure);
  for (const words of importer.commands) console.log(commandLine(words, importer.form));
  console.log(closingLine(importer, performance.now() - startedAt));
  return 0;
}
