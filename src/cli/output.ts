/** Where a subcommand's lines go. */
export interface Output {
  /** Results. */
  readonly print: (line: string) => void;
  /** Faults and notes. */
  readonly tell: (line: string) => void;
}

export const CONSOLE: Output = { print: console.log, tell: console.error };
