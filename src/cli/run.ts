/* Chooses what the command line asks for: help, the version, a subcommand, or otherwise a server. */

interface Subcommand {
  readonly USAGE: string;
  /** Returns the exit code, or throws an error whose message is for the user. */
  main(argv: string[]): Promise<number>;
}

/** Everything is imported on demand, so that neither a subcommand nor the server loads code that it does not use. */
const SUBCOMMANDS = new Map<string, () => Promise<Subcommand>>([
  ['backup', (): Promise<Subcommand> => import('./backup.js')],
  ['check', (): Promise<Subcommand> => import('./check.js')],
  ['compare', (): Promise<Subcommand> => import('./compare.js')],
  ['import', (): Promise<Subcommand> => import('./import.js')],
  ['invalidate', (): Promise<Subcommand> => import('./invalidate.js')],
  ['project', (): Promise<Subcommand> => import('./project.js')],
  ['rebalance', (): Promise<Subcommand> => import('./rebalance.js')],
  ['restore', (): Promise<Subcommand> => import('./restore.js')],
  ['simulate', (): Promise<Subcommand> => import('./simulate.js')],
  ['warm', (): Promise<Subcommand> => import('./warm.js')],
]);

const USAGE = `Usage: warmfront [FILE.conf] [--setting value]...
       warmfront ${[...SUBCOMMANDS.keys()].join(' | ')} [--help]
       warmfront --help | --version

Serves Redis's protocol from memory and RocksDB, or as a proxy over backends. A flag overrides the file.

Settings:`;

/** Returns the exit code. */
export async function run(argv: string[]): Promise<number> {
  const [first, ...rest] = argv;
  if (isHelp(first)) return print(`${USAGE}\n${(await importBase()).settingsHelp()}\n`);
  if (first === '--version' || first === '-v') return print(`warmfront ${(await importBase()).VERSION}\n`);
  const subcommand = await SUBCOMMANDS.get(first)?.();
  if (subcommand === undefined) return (await import('./server-bundle.js')).serve(argv);
  if (rest.some(isHelp)) return print(`${subcommand.USAGE}\n`);

  const { causeOf } = await importBase();
  const code = await subcommand.main(rest).catch((error: unknown) => {
    process.stderr.write(`warmfront ${first}: ${causeOf(error)}\n`);
    return 1;
  });
  // The caller exits at once, which would cut off any output that is still buffered.
  await print('');
  return code;
}

function importBase(): Promise<typeof import('../base/index.js')> {
  return import('../base/index.js');
}

function isHelp(word: string): boolean {
  return word === '--help' || word === '-h';
}

/** Resolves once all output so far is written. */
function print(text: string): Promise<number> {
  return new Promise((resolve) => {
    process.stdout.write(text, () => {
      resolve(0);
    });
  });
}
