import type { CommandRow } from '../command.js';

/** Declares a command that only groups subcommands, such as `CONFIG`. */
export function container(name: string, summary: string, rows: readonly CommandRow[]): CommandRow {
  return { name, arity: -2, flags: [], syntax: '', summary, subcommands: withHelp(rows) };
}

/** Adds a `HELP` that lists the given subcommands, with the syntax and summary that each declares. */
export function withHelp(rows: readonly CommandRow[]): CommandRow[] {
  const help: CommandRow = {
    name: 'help',
    arity: 2,
    flags: [],
    syntax: '',
    summary: 'Lists these subcommands.',
    run: ({ reply, command }): void => {
      const parent = command.fullName.split('|')[0].toUpperCase();
      const lines = [...rows, help].flatMap(({ name, syntax, summary }) => [
        `${name.toUpperCase()} ${syntax}`.trimEnd(),
        `    ${summary.replaceAll('`', '')}`,
      ]);
      reply.array(lines.length + 1);
      reply.simple(`${parent} <subcommand> [<arg> ...]. Subcommands are:`);
      for (const line of lines) reply.simple(line);
    },
  };
  return [...rows, help];
}
