import { settingsHelp } from '../config/help.js';
import { VERSION } from '../server/version.js';
import { serve } from './serve.js';

const USAGE = `Usage: warmfront [FILE.conf] [--setting value]...
       warmfront --help | --version

Serves Redis's protocol from memory and RocksDB. A flag overrides the file.

Settings:`;

/** Returns the exit code. */
export async function run(argv: string[]): Promise<number> {
  const [first] = argv;
  if (first === '--help' || first === '-h') return print(`${USAGE}\n${settingsHelp()}`);
  if (first === '--version' || first === '-v') return print(`warmfront ${VERSION}`);
  return serve(argv);
}

function print(text: string): Promise<number> {
  return new Promise((resolve) => {
    process.stdout.write(`${text}\n`, () => {
      resolve(0);
    });
  });
}
