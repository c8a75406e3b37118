import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { type Relay, startRelay } from './relay.js';
import { type SentinelOptions, type Sentinels, startSentinels } from './sentinels.js';
import { type Server, type Settings, startWarmfront, temporaryFolder } from './servers.js';
import { until } from './until.js';

/** The name under which the Sentinels watch the group. It is the one that Feast assumes. */
export const GROUP = 'mymaster';
const PATIENCE_MS = 120_000;
const POLL_MS = 50;

export interface Member {
  readonly server: Server;
  /** The Sentinels and the other members reach the server only through this. */
  readonly relay: Relay;
  /** The settings file, which Sentinel has the server rewrite. */
  readonly file: string;
}

/** A Warmfront primary with two replicas, and the Sentinels that watch them. */
export class WatchedGroup {
  readonly members: readonly Member[];
  readonly sentinels: Sentinels;

  static async start(settings: Settings, options: SentinelOptions): Promise<WatchedGroup> {
    const primary = await startMember(settings, '');
    const follows = `replicaof 127.0.0.1 ${primary.relay.port}\n`;
    const members = [primary, ...(await Promise.all([1, 2].map(() => startMember(settings, follows))))];
    const group = new WatchedGroup(members, await startSentinels({ [GROUP]: primary.relay }, options));
    await group.untilWhole();
    return group;
  }

  private constructor(members: readonly Member[], sentinels: Sentinels) {
    this.members = members;
    this.sentinels = sentinels;
  }

  /** Undefined while the Sentinels disagree. */
  async primary(): Promise<Member | undefined> {
    const port = await this.sentinels.primaryPort(GROUP);
    return this.members.find(({ relay }) => relay.port === port);
  }

  /** Waits until both replicas follow the primary and the Sentinels know that. Returns the primary. */
  async untilWhole(): Promise<Member> {
    let primary: Member | undefined;
    const isWhole = async (): Promise<boolean> => {
      primary = await this.primary();
      if (primary === undefined) return false;
      const client = await primary.server.connect();
      const { role, slave0, slave1 } = await client.info('replication').finally(() => client.close());
      return role === 'master' && [slave0, slave1].every((line) => String(line).includes('state=online'));
    };
    await until(isWhole, PATIENCE_MS, POLL_MS);
    await this.sentinels.untilReady(GROUP, 2);
    return (await this.primary()) ?? this.untilWhole();
  }

  async dispose(): Promise<void> {
    await this.sentinels.dispose();
    await Promise.all(this.members.flatMap(({ server, relay }) => [server.dispose(), relay.close()]));
  }
}

async function startMember(settings: Settings, lines: string): Promise<Member> {
  let server: Server | undefined = undefined;
  const relay = await startRelay({
    get port() {
      return (server as Server).port;
    },
  });
  const file = join(temporaryFolder(), 'warmfront.conf');
  writeFileSync(file, `replica-announce-port ${relay.port}\n${lines}`);
  server = await startWarmfront(settings, { args: [file] });
  return { server, relay, file };
}
