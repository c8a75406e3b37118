import type { CommandGroup } from '../src/commands/row.js';
import { COMMANDS } from '../src/commands/families/index.js';
import { OUT_OF_SCOPE } from '../src/commands/out-of-scope.js';
import { code, table } from './markdown.js';

const TITLES: Record<CommandGroup, string> = {
  feature: 'Features',
  prefix: 'The prefix cache',
  pool: 'The pool',
  string: 'Strings',
  bitmap: 'Bits',
  hyperloglog: 'HyperLogLog',
  hash: 'Hashes',
  list: 'Lists',
  set: 'Sets',
  'sorted-set': 'Sorted sets',
  stream: 'Streams',
  geo: 'Geo',
  generic: 'Keys and lifetimes',
  transactions: 'Transactions',
  scripting: 'Scripts and functions',
  pubsub: 'Invalidation channel',
  connection: 'Connections',
  cluster: 'Cluster emulation',
  server: 'Server',
};

export function commandsPage(): string {
  const runnable = COMMANDS.withSubcommands().filter(
    ({ run, expand, name }) => (run ?? expand) !== null && name !== 'help',
  );
  const sections = Object.entries(TITLES).map(([group, title]) => {
    const rows = runnable
      .filter((command) => command.group === group)
      .map(({ fullName, row }) => [
        code(`${fullName.replace('|', ' ').toUpperCase()} ${row.syntax}`.trimEnd()),
        row.summary,
      ]);
    return `## ${title}\n\n${table(['Command', 'What it does'], rows)}`;
  });
  const absent = OUT_OF_SCOPE.map(({ name, commands }) => [
    name,
    commands.map((command) => code(command.toUpperCase())).join(', '),
  ]);
  return `# Commands

Redis's commands have the options, replies and error texts of Redis 7.0, and later additions those of Redis 8 or
Valkey 9, apart from the [listed differences](compatibility.md). [Records and tiers](../guides/records.md) and [declared tables](../guides/tables.md)
explain the \`FEATURE\` commands.
A command with subcommands also has \`HELP\`. Any command that is not listed gets an error, and the connection stays.

${sections.join('\n\n')}

## Out of scope

These get an error that names their family. It starts as that of any unknown command does, so clients fall back in the
same way: the connection stays, and a transaction is doomed. A [proxy](../guides/pool.md#commands) forwards most of those that name
a key and do not block.

    ERR unknown command 'DEBUG': Redis's diagnostics are out of scope for Warmfront

${table(['Family', 'Commands'], absent)}
`;
}
