import type { Clock, Settings } from '../../base/index.js';
import { describeSession } from '../introspection/describe-session.js';
import type { Session } from '../session/session.js';
import type { Denial } from './permission.js';

/** A denial is merged with an equal one if that is among this many latest entries, and at most `GROUPED_MS` old. */
const GROUPED_ENTRIES = 10;
const GROUPED_MS = 60_000;

export interface DenialEntry {
  readonly id: number;
  readonly count: number;
  readonly reason: Denial['reason'] | 'auth';
  readonly context: 'toplevel' | 'multi' | 'lua';
  readonly object: string;
  readonly username: string;
  /** When the first and the latest of the merged denials happened. */
  readonly createdAt: number;
  readonly at: number;
  readonly client: string;
}

/** What `ACL LOG` shows. */
export class DenialLog {
  /** The latest comes first. */
  readonly entries: DenialEntry[] = [];
  private nextId = 0;

  constructor(
    private readonly settings: Readonly<Settings>,
    private readonly clock: Clock,
  ) {}

  add(
    session: Session,
    { reason, object }: Pick<DenialEntry, 'reason' | 'object'>,
    username = session.user.name,
    context: DenialEntry['context'] = session.transaction === null ? 'toplevel' : 'multi',
  ): void {
    const { entries } = this;
    const at = this.clock.epochMs();
    const isSame = (entry: DenialEntry): boolean =>
      entry.reason === reason &&
      entry.context === context &&
      entry.object === object &&
      entry.username === username &&
      at - entry.at <= GROUPED_MS;
    const index = entries.slice(0, GROUPED_ENTRIES).findIndex(isSame);
    const { id, count, createdAt } =
      index === -1 ? { id: this.nextId++, count: 0, createdAt: at } : entries.splice(index, 1)[0];
    const client = describeSession(session, this.clock.monotonicMs()).trimEnd();
    entries.unshift({ id, count: count + 1, reason, context, object, username, createdAt, at, client });
    entries.splice(this.settings['acllog-max-len']);
  }
}
