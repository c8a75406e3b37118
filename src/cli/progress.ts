const TERMINAL_INTERVAL_MS = 100;
const LOG_INTERVAL_MS = 2000;
const CLEAR_LINE = '\r\u001b[K';

/** Shows how far a long job has come, on standard error: as one changing line in a terminal, else now and then. */
export class Progress {
  private readonly isTerminal = process.stderr.isTTY;
  private shownAt = -Infinity;

  show(line: string): void {
    const now = Date.now();
    if (now - this.shownAt < (this.isTerminal ? TERMINAL_INTERVAL_MS : LOG_INTERVAL_MS)) return;
    this.shownAt = now;
    process.stderr.write(this.isTerminal ? CLEAR_LINE + line : `${line}\n`);
  }

  /** Prints a result in the place of the changing line. */
  keep(line: string): void {
    this.clear();
    console.log(line);
  }

  clear(): void {
    if (this.isTerminal) process.stderr.write(CLEAR_LINE);
  }
}
