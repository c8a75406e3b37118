import { type InfoSources } from '../../commands/introspection/info.js';
import type { Host } from '../../commands/host.js';
import type { ServerRole } from '../roles/server-role.js';

/** The parts of the server that the dashboard and the metrics report on. */
export interface Sources extends InfoSources {
  readonly role: ServerRole;
}
