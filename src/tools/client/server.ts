import type { Link } from '../../proxy/index.js';

/** A server that a subcommand has signed in to. */
export interface Server {
  readonly address: string;
  readonly link: Link;
}
