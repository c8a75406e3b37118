import type { Link } from '../../proxy/backend/link.js';

/** A server that a subcommand has signed in to. */
export interface Server {
  readonly address: string;
  readonly link: Link;
}
