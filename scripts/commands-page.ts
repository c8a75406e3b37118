import type { CommandGroup } from '../src/commands/command.js';
import { COMMANDS } from '../src/commands/families/index.js';
import { code, table } from './markdown.js';

const TITLES: Record<CommandGroup, string> = {
  feature: 'Features',
  pool: 'The pool',
  string: 'Strings',
  bitmap: 'Bits',
  hash: 'Hashes',
  generic: 'Keys and lifetimes',
  transactions: 'Transactions',
  pubsub: 'Invalidation channel',
  connection: 'Connections',
  server: 'Server',
};

export function commandsPage(): string {
  const runnable = COMMANDS.withSubcommands().filter(({ run, name }) => run !== null && name !== 'help');
  const sections = Object.entries(TITLES).map(([group, title]) => {
    const rows = runnable
      .filter((command) => command.group === group)
      .map(({ fullName, row }) => [
        code(`${fullName.replace('|', ' ').toUpperCase()} ${row.syntax}`.trimEnd()),
        row.summary,
      ]);
    return `## ${title}\n\n${table(['Command', 'What it does'], rows)}`;
  });
  return `# Commands

Redis's commands have the options, replies and error texts of Redis 7.0, apart from the
[listed differences](compatibility.md). [Features and tables](features.md) and [declared tables](tables.md)
explain the \`FEATURE\` commands.
A command with subcommands also has \`HELP\`. Any command that is not listed gets an error, and the connection stays.

${sections.join('\n\n')}
`;
}
