const TERMINAL_INTERVAL_MS = 100;
const LOG_INTERVAL_MS = 2000;
const POLL_INTERVAL_MS = 250;
const QUIET_MS = 500;
const CLEAR_LINE = '\r\u001b[K';

/** Shows a long job's progress on standard error: one updating line in a terminal, and otherwise an occasional line. */
export class Progress {
  private readonly isTerminal = process.stderr.isTTY;
  private startedAt = performance.now();
  private shownAt = -Infinity;

  /** Work that ends within `quietMs` shows no progress. */
  constructor(private readonly quietMs = QUIET_MS) {}

  /**
   * Shows the line, unless it is too soon after the last. An arrow function, so that it can be passed as a listener.
   */
  readonly show = (line: string): void => {
    const now = performance.now();
    if (now - this.startedAt < this.quietMs) return;
    if (now - this.shownAt < (this.isTerminal ? TERMINAL_INTERVAL_MS : LOG_INTERVAL_MS)) return;
    this.shownAt = now;
    process.stderr.write(this.isTerminal ? CLEAR_LINE + line : `${line}\n`);
  };

  /** Runs `work`, and polls `lineAt` for the progress line until it ends. `lineAt` returns null to show nothing yet. */
  async during<Result>(
    lineAt: (elapsedMs: number) => string | null,
    work: () => Promise<Result>,
  ): Promise<Result> {
    this.startedAt = performance.now();
    const timer = setInterval(() => {
      const line = lineAt(performance.now() - this.startedAt);
      if (line !== null) this.show(line);
    }, POLL_INTERVAL_MS);
    try {
      return await work();
    } finally {
      clearInterval(timer);
      this.clear();
    }
  }

  /** Replaces the progress line with a result that stays on the screen. */
  keep(line: string): void {
    this.clear();
    console.log(line);
  }

  clear(): void {
    if (this.isTerminal) process.stderr.write(CLEAR_LINE);
  }
}
