import { fileURLToPath } from 'node:url';
import type { Output } from '../../src/cli/output.js';

export const MAIN = fileURLToPath(new URL('../../dist/cli/main.cjs', import.meta.url));

type Main = (argv: string[], output: Output, stop: AbortSignal) => Promise<number>;

/** Starts a subcommand in this process, which spares the start of another. What it throws is its last note. */
export function startSubcommand(main: Main, argv: string[]) {
  const controller = new AbortController();
  const [lines, notes]: string[][] = [[], []];
  const output: Output = { print: (line) => lines.push(line), tell: (line) => notes.push(line) };
  const ended = main(argv, output, controller.signal)
    .catch((error: Error) => (notes.push(error.message), 1))
    .then((code) => ({ code, lines, notes, text: [...notes, ...lines].join('\n') }));
  return { notes, ended, stop: () => (controller.abort(), ended) };
}
