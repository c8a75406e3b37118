import { compare, type Comparison } from './compare.js';
import { measureEmbeddings, reportEmbeddings } from './embeddings.js';
import { chooseGenerator } from './generators/choose.js';
import { measureImport, reportImport } from './import/section.js';
import { measureMemory } from './memory.js';
import { parseOptions, USAGE, type Options } from './options.js';
import { reportComparison, reportMemory, reportRatios, reportSetup } from './report.js';
import { measureSemantic, reportSemantic } from './semantic/section.js';
import { describeSetup } from './setup.js';
import { validateSimulator } from './simulator/sections.js';
import { measureFidelity, reportFidelity } from './vectors/fidelity.js';
import { defineWorkloads } from './workloads.js';

async function bench(options: Options): Promise<void> {
  // With --json, the text goes to stderr as progress.
  const print = (text: string): void => {
    console[options.json ? 'error' : 'log'](`${text}\n`);
  };
  const generator = chooseGenerator(options.generator);
  const workloads = defineWorkloads(options.keys).filter(({ name }) => options.only.includes(name));
  const setup = describeSetup(options, workloads);
  print(reportSetup(setup));

  const comparisons: Comparison[] = [];
  for (const workload of workloads) {
    const comparison = await compare(workload, generator, options);
    comparisons.push(comparison);
    print(reportComparison(comparison));
  }

  const memory = options.only.includes('memory') ? await measureMemory(options.keys) : undefined;
  if (memory) print(reportMemory(memory));
  const imports = options.only.includes('import') ? await measureImport(options) : undefined;
  if (imports) print(reportImport(imports));
  const embeddings = options.only.includes('embeddings') ? await measureEmbeddings(options) : undefined;
  if (embeddings) print(reportEmbeddings(embeddings));
  const { vectors } = options;
  const fidelity = vectors && options.only.includes('fidelity') ? await measureFidelity(vectors) : undefined;
  if (fidelity) print(reportFidelity(fidelity));
  const semantic = vectors && options.only.includes('semantic') ? await measureSemantic(vectors) : undefined;
  if (semantic) print(reportSemantic(semantic));
  const simulator = await validateSimulator(options, comparisons, print);
  if (comparisons.length > 0) print(reportRatios(comparisons));
  if (options.json)
    console.log(
      JSON.stringify(
        { setup, comparisons, memory, imports, embeddings, fidelity, semantic, simulator },
        null,
        2,
      ),
    );
}

try {
  const options = parseOptions(process.argv.slice(2));
  if (options.help) console.log(USAGE);
  else await bench(options);
} catch (error) {
  console.error(`bench: ${(error as Error).message}`);
  process.exitCode = 1;
}
