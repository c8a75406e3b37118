import { join } from 'node:path';
import { readMapFile, writeFileDurably } from '../storage/files.js';
import type { TableSpec } from './spec.js';

const FUNCTIONS_FILE = 'functions.json';

interface Entry {
  readonly version: string;
  readonly digest: string;
}

/**
 * Each table's `version` and a digest of its functions' source, as last declared on this data folder. They are used
 * only for a warning, so a missing or damaged file counts as empty.
 */
export class FunctionDigests {
  private constructor(
    private readonly file: string,
    private readonly byTable: Map<string, Entry>,
  ) {}

  static async open(dir: string): Promise<FunctionDigests> {
    const file = join(dir, FUNCTIONS_FILE);
    const hasDigest = ({ digest }: Entry): boolean => typeof digest === 'string';
    const entries = await readMapFile(file, hasDigest, 'it has no digest').catch(() => []);
    return new FunctionDigests(file, new Map(entries));
  }

  /** The tables whose functions have changed while their `version` has not. */
  editedAmong(specs: readonly TableSpec[]): TableSpec[] {
    return specs.filter(({ name, version, sourceDigest }) => {
      const last = this.byTable.get(name);
      return sourceDigest !== null && last?.version === version && last.digest !== sourceDigest;
    });
  }

  async record(specs: readonly TableSpec[]): Promise<void> {
    const before = JSON.stringify([...this.byTable]);
    for (const { name, version, sourceDigest: digest } of specs)
      if (digest !== null) this.byTable.set(name, { version, digest });
    const text = JSON.stringify([...this.byTable]);
    if (text !== before) await writeFileDurably(this.file, Buffer.from(text));
  }
}
