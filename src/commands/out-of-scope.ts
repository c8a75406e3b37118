import type { Request } from '../base/index.js';

/** Commands of Redis that this server does not run. */
export interface AbsentFamily {
  /** The family's name, in the plural. */
  readonly name: string;
  readonly commands: readonly string[];
}

function family(name: string, commands: string): AbsentFamily {
  return { name, commands: commands.split(/\s+/) };
}

/** The source of both the error messages for these commands and their list in the command reference. */
export const OUT_OF_SCOPE: readonly AbsentFamily[] = [family("Redis's diagnostics", 'debug')];

const BY_COMMAND = new Map(
  OUT_OF_SCOPE.flatMap((each) => each.commands.map((name) => [name, each] as const)),
);
const LONGEST_NAME = Math.max(...[...BY_COMMAND.keys()].map(({ length }) => length));

export function absentFamilyOf(request: Request): AbsentFamily | undefined {
  return BY_COMMAND.get(request.text(0, LONGEST_NAME + 1).toLowerCase());
}
