import type { Report } from '../report.js';
import { type Child, find, html, render } from './dom.js';
import type { Poller, Problem } from './poller.js';
import { age, clock, plural } from './format.js';

const PROBLEMS: Readonly<Record<Problem, { status: string; headline: string; advice: string }>> = {
  unreachable: {
    status: 'Offline',
    headline: 'The server is not answering.',
    advice: 'This page keeps trying.',
  },
  starting: { status: 'Starting', headline: 'The server is not ready.', advice: 'This page keeps trying.' },
  locked: { status: 'Locked', headline: 'The server refuses this page.', advice: 'Reload to sign in again.' },
  failing: {
    status: 'Failing',
    headline: 'The server answers with an error.',
    advice: 'Its log has the cause.',
  },
};
const MODES = { ring: 'Proxy', cluster: 'Cluster proxy' };

/** Says which server this is, and whether what the page shows is current. */
export function showHeader({ report, problem, heardAt }: Poller): void {
  const trouble = problem && PROBLEMS[problem];
  const lastHeard = report === null ? '' : `The figures below are from ${clock(heardAt)}. `;
  const down = report?.pool?.backends.filter((backend) => backend.problem !== null) ?? [];
  const primary = report?.replication.primary;
  document.body.dataset.state = trouble ? 'stale' : 'live';
  document.title = `${trouble ? `${trouble.status} · ` : ''}Warmfront · ${location.host}`;
  render(find('#status'), trouble?.status ?? 'Live');
  render(
    find('#alerts'),
    trouble && alertOf(trouble.headline, lastHeard + trouble.advice),
    !trouble && typeof report?.refusal === 'string' && alertOf('Writes are refused.', report.refusal),
    !trouble &&
      primary?.state === 'down' &&
      alertOf(`The link to the primary ${primary.address} is down.`, primary.failure),
    !trouble &&
      down.length > 0 &&
      alertOf(
        `${plural(down.length, 'backend')} ${down.length === 1 ? 'is' : 'are'} down.`,
        down.map(({ address }) => address).join(', '),
      ),
  );
  if (report === null) return;
  const { port, version, uptimeSeconds, eviction } = report;
  render(
    find('#identity'),
    html('span', 'badge', roleOf(report)),
    port > 0 && html('span', '', `port ${port}`),
    html('span', '', `v${version}`),
    html('span', '', `up ${age(uptimeSeconds)}`),
    html('span', '', `${eviction} eviction`),
  );
}

function roleOf({ pool, replication }: Report): string {
  if (pool !== null) return MODES[pool.kind];
  if (replication.primary !== null) return 'Replica';
  return replication.replicas.length > 0 ? 'Primary' : 'Standalone';
}

function alertOf(headline: string, detail: string): Child {
  return html('p', '', html('b', '', headline), ` ${detail}`);
}
