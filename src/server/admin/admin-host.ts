import type { InfoHost } from '../../commands/index.js';
import type { ServerRole } from '../roles/server-role.js';

/** The components of the server that the dashboard and the metrics report on. */
export interface AdminHost extends InfoHost {
  readonly role: ServerRole;
}
