/*
 * `warmfront import`: loads a file's rows into a table (the keys with one prefix), or copies keys from a live Redis or
 * from its RDB file.
 */
import { Importer } from '../tools/index.js';
import { refuseTerminalInput } from './flags.js';
import { readFlags } from './import/flags.js';
import { namesServer } from './import/redis-flags.js';
import { copyRedis } from './import/redis.js';
import { importSnapshot, openSnapshot } from './import/snapshot.js';
import { closingLine, commandLine, failureText, progressLine } from './import/wording.js';
import { interruption } from './interruption.js';
import { Progress } from './progress.js';
import { connectTo } from './remote.js';

export { USAGE } from './import/flags.js';

export async function main(argv: string[]): Promise<number> {
  if (namesServer(argv)) return copyRedis(argv);
  const snapshot = await openSnapshot(argv);
  if (snapshot !== null) return importSnapshot(argv, snapshot);
  const options = readFlags(argv);
  refuseTerminalInput(options.path);
  const { link, address } = await connectTo(options.url, options.tls);
  const importer = new Importer(link, options);
  const startedAt = performance.now();
  interruption().addEventListener('abort', () => {
    importer.interrupt();
  });

  const failure = await new Progress()
    .during(
      (elapsedMs) => (importer.rowsRead > 0 ? progressLine(importer, elapsedMs) : null),
      () => importer.run(),
    )
    .then(
      () => null,
      (error: unknown) => failureText(error, importer, address),
    );
  // Without `--bad-rows`, the first bad row ends the import, and `failure` already describes it.
  const faults = options.badRowsPath === undefined ? [] : importer.faults;
  for (const line of [...importer.notes.all(), ...faults]) console.error(line);
  if (failure !== null) throw new Error(failure);
  for (const words of importer.commands) console.log(commandLine(words, importer.form));
  console.log(closingLine(importer, performance.now() - startedAt));
  return 0;
}
