/* `warmfront compare SOURCE TARGET`: checks that two servers hold the same data. */
import { formatCount, shownKey } from '../base/index.js';
import { Comparer, type Server, type Subject } from '../tools/index.js';
import { type CompareFlags, readFlags } from './compare/flags.js';
import { ExitCode, exitCodeOf, summaryLines } from './compare/summary.js';
import { interruptibleCauseText } from './faults.js';
import { interruption } from './interruption.js';
import { CONSOLE, type Output } from './output.js';
import { Progress } from './progress.js';
import { Remotes } from './remote.js';

export { USAGE } from './compare/flags.js';

/** It reports its own errors, because a script must be able to tell a failure from a difference. */
export async function main(argv: string[], output = CONSOLE, stop = interruption()): Promise<number> {
  try {
    return await compare(readFlags(argv), output, stop);
  } catch (error) {
    output.tell(`warmfront compare: ${interruptibleCauseText(error, stop)}`);
    return ExitCode.Failed;
  }
}

async function compare(flags: CompareFlags, output: Output, stop: AbortSignal): Promise<number> {
  const remotes = new Remotes(flags.tls);
  const progress = new Progress();
  const findings = { Differs: 0, Unverified: 0 };
  remotes.keepAlive();
  // Closing the connections also ends the comparison of a large key.
  const close = (): void => {
    remotes.close();
  };
  stop.addEventListener('abort', close);
  try {
    const source = await remotes.connect(flags.source);
    const target = await remotes.connect(flags.target);
    const options = {
      ...flags,
      stop,
      databases: flags.namesDatabase ? ([source.database, target.database] as const) : null,
      connectToSource: (): Promise<Server> => remotes.connect(flags.source),
    };
    const comparer = await Comparer.open(source, target, options, (subject, { outcome, detail }) => {
      const label = outcome === 'differs' ? 'Differs' : 'Unverified';
      if (++findings[label] > flags.maxShown) return;
      progress.clear();
      output.print(`${label}: ${shownSubject(subject)}: ${detail}`);
    });
    for (const note of comparer.notes) output.tell(note);

    const startedAt = performance.now();
    const total = flags.match === '*' ? ` of about ${formatCount(comparer.keysToScan)}` : '';
    await progress.during(
      () =>
        `${formatCount(comparer.scanned)}${total} keys scanned on the two servers, ${formatCount(findings.Differs)} different`,
      () => comparer.compareAll(),
    );
    const hidden = Object.values(findings).reduce(
      (sum, count) => sum + Math.max(count - flags.maxShown, 0),
      0,
    );
    if (hidden > 0) output.print(`... and ${formatCount(hidden)} more. --show N lists more.`);
    for (const line of summaryLines(comparer.tallies, performance.now() - startedAt)) output.print(line);
    return exitCodeOf(comparer.tallies);
  } finally {
    stop.removeEventListener('abort', close);
    close();
  }
}

function shownSubject(subject: Subject): string {
  if (subject.kind === 'library') return `library ${shownKey(subject.name)}`;
  const database = `database ${subject.database}`;
  return subject.kind === 'key' ? `${database}, key ${shownKey(subject.name)}` : database;
}
