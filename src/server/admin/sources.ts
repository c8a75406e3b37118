import type { Host } from '../../commands/host.js';
import type { ServerRole } from '../roles/server-role.js';

/** The parts of the server that the dashboard and the metrics report on. */
export interface Sources extends Pick<
  Host,
  | 'config'
  | 'store'
  | 'features'
  | 'sessions'
  | 'traffic'
  | 'commandTimes'
  | 'readRates'
  | 'shadow'
  | 'version'
  | 'runId'
  | 'startedAt'
  | 'isReady'
  | 'effectiveMaxclients'
  | 'platform'
> {
  readonly role: ServerRole;
}
