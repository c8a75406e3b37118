import { readFileSync } from 'node:fs';
import { SOURCE_ROOT } from './source-root.js';

const manifest = readFileSync(new URL('../package.json', SOURCE_ROOT), 'utf8');

export const VERSION = (JSON.parse(manifest) as { version: string }).version;
