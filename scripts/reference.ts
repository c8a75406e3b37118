// Writes the pages and the sample settings that come from tables in the source. With --check, fails if one is out of date.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { format, resolveConfig } from 'prettier';
import { commandsPage } from './commands-page.js';
import { sampleConf } from './sample-conf.js';
import { settingsPage } from './settings-page.js';

const PAGES: Record<string, () => string> = {
  'docs/reference/commands.md': commandsPage,
  'docs/reference/settings.md': settingsPage,
  'conf/warmfront.conf': sampleConf,
};

const NOTICE = '<!-- Written by `make docs`. Edit the source, not this page. -->';

const { values: flags } = parseArgs({ options: { check: { type: 'boolean' } } });

for (const [page, render] of Object.entries(PAGES)) {
  const file = join(import.meta.dirname, '..', page);
  const text = page.endsWith('.md')
    ? await format(`${NOTICE}\n\n${render()}`, { ...(await resolveConfig(file)), filepath: file })
    : render();
  if (!flags.check) {
    writeFileSync(file, text);
  } else if (!existsSync(file) || readFileSync(file, 'utf8') !== text) {
    console.error(`${page} is out of date: run \`make docs\``);
    process.exitCode = 1;
  }
}
