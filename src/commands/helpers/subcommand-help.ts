import type { Call } from '../call.js';
import type { CommandRow } from '../command.js';

/** Throws if the container is not available, which then applies to its `HELP` too. */
type Check = (call: Call) => void;

/** Declares a command that only groups subcommands, such as `CONFIG`. */
export function container(
  name: string,
  summary: string,
  rows: readonly CommandRow[],
  check?: Check,
): CommandRow {
  return { name, arity: -2, flags: [], syntax: '', summary, subcommands: withHelp(rows, check) };
}

/** Adds a `HELP` that lists the given subcommands, with the syntax and summary that each declares. */
export function withHelp(rows: readonly CommandRow[], check?: Check): CommandRow[] {
  const help: CommandRow = {
    name: 'help',
    arity: 2,
    flags: [],
    syntax: '',
    summary: 'Lists these subcommands.',
    run: (call): void => {
      check?.(call);
      const { reply, command } = call;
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
