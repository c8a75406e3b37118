/** Where a subcommand's lines go. */
export interface Output {
  /** Prints a result. */
  readonly print: (line: string) => void;
  /** Prints an error or a note. */
  readonly tell: (line: string) => void;
}

export const CONSOLE: Output = { print: console.log, tell: console.error };
