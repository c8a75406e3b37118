/** The rest of a command that has begun, but must wait before it can go on: a script, or a transaction that has one. */
export interface Unfinished {
  /** Goes on, and returns whether the command is now over. Each call may append to the command's reply. */
  advance(): boolean;
}
