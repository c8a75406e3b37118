import { measureBulkLatency, reportBulkLatency } from './bulk-latency.js';
import { compare, type Comparison } from './compare.js';
import { measureEmbeddings, reportEmbeddings } from './embeddings.js';
import { chooseGenerator } from './generators/choose.js';
import { measureImport, reportImport } from './import/section.js';
import { measureMemory } from './memory.js';
import { parseOptions, USAGE, type Options } from './options.js';
import { reportComparison, reportMemory, reportRatios, reportSetup } from './report.js';
import { measureScale, reportScale } from './scale.js';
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

  const section = async <Figures>(
    name: string,
    measure: () => Promise<Figures>,
    report: (figures: Figures) => string,
  ): Promise<Figures | undefined> => {
    if (!options.only.includes(name)) return undefined;
    const figures = await measure();
    print(report(figures));
    return figures;
  };
  const { keys, vectors } = options;
  const sections = {
    bulkLatency: await section('bulk-latency', () => measureBulkLatency(options), reportBulkLatency),
    memory: await section('memory', () => measureMemory(keys), reportMemory),
    scale: await section('scale', () => measureScale(options, generator), reportScale),
    imports: await section('import', () => measureImport(options), reportImport),
    embeddings: await section('embeddings', () => measureEmbeddings(options), reportEmbeddings),
    fidelity: vectors && (await section('fidelity', () => measureFidelity(vectors), reportFidelity)),
    semantic: vectors && (await section('semantic', () => measureSemantic(vectors), reportSemantic)),
  };
  const simulator = await validateSimulator(options, comparisons, print);
  if (comparisons.length > 0) print(reportRatios(comparisons));
  if (options.json) console.log(JSON.stringify({ setup, comparisons, ...sections, simulator }, null, 2));
}

try {
  const options = parseOptions(process.argv.slice(2));
  if (options.help) console.log(USAGE);
  else await bench(options);
} catch (error) {
  console.error(`bench: ${(error as Error).message}`);
  process.exitCode = 1;
}
