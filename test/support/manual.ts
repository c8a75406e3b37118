import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';

/** A page's first fenced block in that language, which may be none. */
export function blockOf(page: string, language: string): string {
  const blocks = [...readFileSync(page, 'utf8').matchAll(/^```(\w*)\n([^]*?)^```/gm)];
  const block = blocks.find(([, name]) => name === language);
  assert.ok(block, `${page} has no such block`);
  return block[2];
}
