import { selectSections } from './catalog.js';
import { reportAims } from './comparison/report.js';
import { chooseGenerator } from './generators/choose.js';
import { parseOptions, USAGE, type Options } from './options.js';
import { useScratchFolder } from './scratch-folder.js';
import type { Context } from './section.js';
import { describeSetup, reportSetup } from './setup.js';

async function bench({ only, sizes, generator, trace, vectors, json }: Options): Promise<void> {
  // With --json, the Markdown goes to standard error, as progress always does.
  const print = (text: string): void => {
    console[json ? 'error' : 'log'](`${text}\n`);
  };
  useScratchFolder();
  const context: Context = { sizes, generator: chooseGenerator(generator), trace, comparisons: [] };
  const sections = selectSections(only, sizes, vectors);
  const setup = describeSetup(context, sections);
  print(reportSetup(setup));

  const figures: Record<string, unknown> = {};
  for (const section of sections) {
    const startMs = performance.now();
    const result = await section.run(context);
    console.error(`${section.name} took ${Math.round((performance.now() - startMs) / 1000)} s`);
    figures[section.name] = result.figures;
    print(result.markdown);
  }
  if (context.comparisons.length > 0) print(reportAims(context.comparisons));
  if (json) console.log(JSON.stringify({ setup, ...figures }, null, 2));
}

try {
  const options = parseOptions(process.argv.slice(2));
  if (options.help) console.log(USAGE);
  else await bench(options);
} catch (error) {
  console.error(`bench: ${(error as Error).message}`);
  process.exitCode = 1;
}
