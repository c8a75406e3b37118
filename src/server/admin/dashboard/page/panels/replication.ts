import type { LinkState, PrimaryReport, ReplicaReport } from '../../report.js';
import { type Child, find, html, render } from '../dom.js';
import { age, bytes, NO_VALUE, plural } from '../format.js';
import type { Panel, View } from '../view.js';

const HEADINGS = ['Server', 'Link', 'Lag', 'Behind by', 'Last heard'];
const STATE_NAMES: Readonly<Record<LinkState, string>> = { up: 'Up', copying: 'Copying', down: 'Down' };

/** Lists this server's primary and its replicas, each with the state of the link. It is hidden if there are neither. */
export class ReplicationPanel implements Panel {
  constructor(private readonly card: HTMLElement) {}

  show({ report: { replication } }: View): void {
    const { card } = this;
    const { primary, replicas, backlogBytes } = replication;
    card.hidden = primary === null && replicas.length === 0;
    const roles = [
      ...(primary === null ? [] : ['This server is a replica.']),
      ...(replicas.length === 0
        ? []
        : [`It has ${plural(replicas.length, 'replica')}, and keeps a backlog of ${bytes(backlogBytes)}.`]),
    ];
    render(find('header p', card), primary === null ? 'This server is a primary. ' : '', roles.join(' '));
    render(
      find('.body', card),
      html(
        'table',
        'servers',
        html(
          'thead',
          '',
          html('tr', '', ...HEADINGS.map((heading) => html('th', { scope: 'col' }, heading))),
        ),
        html(
          'tbody',
          '',
          primary !== null && rowOf(primary, primaryDetail(primary), null),
          ...replicas.map((replica) => rowOf(replica, 'replica', replica.lagMs)),
        ),
      ),
    );
  }
}

function primaryDetail({ state, copiedBytes }: PrimaryReport): string {
  return state === 'copying' ? `primary, ${bytes(copiedBytes)} copied` : 'primary';
}

function rowOf(server: PrimaryReport | ReplicaReport, detail: string, lagMs: number | null): Child {
  const { address, state, lagBytes, silenceMs } = server;
  return html(
    'tr',
    '',
    html('th', { scope: 'row' }, html('code', '', address), html('span', 'detail', detail)),
    html('td', '', html('span', `badge ${state}`, STATE_NAMES[state])),
    html('td', { 'data-label': 'Lag' }, lagMs === null ? NO_VALUE : age(lagMs / 1000)),
    html('td', { 'data-label': 'Behind by' }, lagBytes === null ? NO_VALUE : bytes(lagBytes)),
    html('td', { 'data-label': 'Last heard' }, silenceMs === null ? 'never' : `${age(silenceMs / 1000)} ago`),
  );
}
