/* Asks a shard's own servers for their roles, for when the Sentinels cannot say which is the primary. */
import { type Address, formatAddress, toAddress } from '../../base/index.js';
import { BackendError } from '../backend/backend-error.js';
import type { PoolContext } from '../backend/context.js';
import { signInCommands } from '../backend/handshake.js';
import { parseInfo } from '../backend/info.js';
import { fallBackTo } from '../backend/replies.js';
import { QueryLink } from './query-link.js';

export type ServerState =
  /** `wasPromoted` is false for a server that merely started as a primary. */
  | { readonly role: 'primary'; readonly wasPromoted: boolean }
  | { readonly role: 'replica'; readonly primary: Address | null }
  /** A `stopped` server refuses connections. One that is silent, or answers with an error, is `unknown`. */
  | { readonly role: 'stopped' | 'unknown' };

/** Keeps a link to each server that it has been asked about, until `close`. It may be used again afterwards. */
export class RoleProbes {
  private readonly links = new Map<string, QueryLink>();

  constructor(private readonly context: PoolContext) {}

  async stateOf(address: Address): Promise<ServerState> {
    try {
      const [reply] = await this.linkTo(address).exchange([['INFO', 'replication']]);
      return stateFrom(parseInfo(reply));
    } catch (error) {
      if (!(error instanceof BackendError)) throw error;
      return { role: error.reason === 'ECONNREFUSED' ? 'stopped' : 'unknown' };
    }
  }

  tick(elapsedMs: number): void {
    for (const link of this.links.values()) link.tick(elapsedMs);
  }

  close(): void {
    for (const link of this.links.values()) link.close();
    this.links.clear();
  }

  private linkTo(address: Address): QueryLink {
    const { settings, tls } = this.context;
    const name = formatAddress(address);
    const link =
      this.links.get(name) ??
      new QueryLink(address, tls, this.context, (opened) => {
        const signIn = signInCommands(settings['backend-user'], settings['backend-password']);
        opened.exchange(signIn).catch(fallBackTo(null));
      });
    this.links.set(name, link);
    return link;
  }
}

function stateFrom(info: ReadonlyMap<string, string> | null): ServerState {
  switch (info?.get('role')) {
    case 'master':
      return { role: 'primary', wasPromoted: info.get('second_repl_offset') !== '-1' };
    case 'slave':
      return { role: 'replica', primary: toAddress(info.get('master_host'), info.get('master_port')) };
    default:
      return { role: 'unknown' };
  }
}
