import type { Report, Sample } from '../report.js';

const POLL_MS = 1000;
/** A frozen or unreachable server leaves the connection open, so requests need a timeout. */
const TIMEOUT_MS = 3000;
const MAX_SAMPLES = 900;

export type Problem = 'unreachable' | 'starting' | 'locked' | 'failing';

const PROBLEMS_BY_STATUS: Partial<Record<number, Problem>> = {
  401: 'locked',
  403: 'locked',
  502: 'unreachable',
  503: 'starting',
  504: 'unreachable',
};

/** Polls the server, and keeps its latest report and the samples since it last started. */
export class Poller {
  report: Report | null = null;
  samples: readonly Sample[] = [];
  /** Why the report is out of date, or null. */
  problem: Problem | null = null;
  heardAt = 0;

  async follow(onChange: () => void): Promise<never> {
    for (;;) {
      if (!document.hidden) {
        this.problem = await this.poll().catch((): Problem => 'unreachable');
        // In a separate microtask, so that an exception in drawing cannot end the polling.
        queueMicrotask(onChange);
      }
      await new Promise((resume) => setTimeout(resume, POLL_MS));
    }
  }

  private async poll(after = this.samples.at(-1)?.id ?? 0): Promise<Problem | null> {
    // Built from the origin, because the page's own URL may hold a password, which `fetch` refuses.
    const url = new URL(`dashboard.json?after=${after}`, location.origin + location.pathname);
    const response = await fetch(url, { signal: AbortSignal.timeout(TIMEOUT_MS) });
    if (!response.ok) return PROBLEMS_BY_STATUS[response.status] ?? 'failing';
    const report = (await response.json()) as Report;
    // The server has restarted, so its sample ids have begun again. Ask for all of its samples.
    if (after > 0 && report.runId !== this.report?.runId) return this.poll(0);
    this.samples = [...(after > 0 ? this.samples : []), ...report.samples].slice(-MAX_SAMPLES);
    this.report = report;
    this.heardAt = Date.now();
    return null;
  }
}
