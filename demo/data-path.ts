import { fileURLToPath } from 'node:url';

/** A file of vega-datasets. The package's own loaders fetch from the network, and it exports no path. */
export function dataPath(name: string): string {
  return fileURLToPath(new URL(`../data/${name}`, import.meta.resolve('vega-datasets')));
}
