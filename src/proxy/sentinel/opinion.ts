/* What one Sentinel believes about one shard, and how the proxy chooses among Sentinels that disagree. */
import { type Address, formatAddress, type Reply, toAddress } from '../../base/index.js';
import { mapOf } from '../backend/replies.js';
import type { ReportedReplica } from '../backend/sentinel-report.js';
import type { Words } from '../backend/words.js';

/** A shard's further replicas are ignored. */
const MAX_REPLICAS = 64;

export interface Opinion {
  /** When the Sentinel was asked, on the monotonic clock. */
  readonly askedAt: number;
  readonly primary: Address;
  /** Sentinel's "config epoch". Each failover of a shard has a higher one than the failover before. */
  readonly epoch: number;
  /** `subjectively` means that only this Sentinel says so, and `objectively` that its quorum agrees. */
  readonly down: 'no' | 'subjectively' | 'objectively';
  readonly replicas: readonly ReportedReplica[];
}

/**
 * The address needs a command of its own. The Sentinel that leads a failover shows the new epoch with the old address
 * in `SENTINEL MASTER`, until it has reconfigured every replica.
 */
export function questionsAbout(name: string): Words[] {
  return ['MASTER', 'GET-MASTER-ADDR-BY-NAME', 'REPLICAS'].map((question) => ['SENTINEL', question, name]);
}

/** Reads the replies to `questionsAbout`. Returns null if the Sentinel does not monitor the shard. Throws a refusal. */
export function readOpinion([state, address, replicas]: readonly Reply[], askedAt: number): Opinion | null {
  if (state.isError && /No such master/i.test(state.text())) return null;
  const fields = textsOf(state);
  const [host, port] = address.items().map((item) => item.text());
  const primary = toAddress(host, port);
  const epoch = Number(fields.get('config-epoch'));
  if (primary === null || !(epoch >= 0)) return null;
  // The flags of an unfinished failover describe the old primary.
  const flags = fields.get('ip') === host && fields.get('port') === port ? flagsOf(fields) : [];
  return {
    askedAt,
    primary,
    epoch,
    down: flags.includes('o_down') ? 'objectively' : flags.includes('s_down') ? 'subjectively' : 'no',
    replicas: replicas
      .items()
      .flatMap((replica) => readReplica(replica) ?? [])
      .filter((replica) => !isSameAddress(replica.address, primary))
      .sort((a, b) => Number(a.isDown) - Number(b.isDown))
      .slice(0, MAX_REPLICAS),
  };
}

/** The opinions that name this primary. */
export function naming(primary: Address, opinions: readonly Opinion[]): Opinion[] {
  return opinions.filter((opinion) => isSameAddress(opinion.primary, primary));
}

/** The opinion with the highest epoch. Within an epoch, the primary that most Sentinels name wins. */
export function newestOf(opinions: readonly Opinion[]): Opinion | undefined {
  const votesFor = ({ primary }: Opinion): number => naming(primary, opinions).length;
  return [...opinions].sort((a, b) => b.epoch - a.epoch || votesFor(b) - votesFor(a)).at(0);
}

export function isSameAddress(a: Address, b: Address): boolean {
  return formatAddress(a) === formatAddress(b);
}

function readReplica(reply: Reply): ReportedReplica | null {
  const fields = textsOf(reply);
  const address = toAddress(fields.get('ip'), fields.get('port'));
  if (address === null) return null;
  const flags = flagsOf(fields);
  const isDown = flags.includes('s_down');
  const isServing = !isDown && !flags.includes('disconnected') && fields.get('role-reported') === 'slave';
  return {
    address,
    isDown,
    isInSync: isServing && fields.get('master-link-status') === 'ok',
    isPromotable: isServing && fields.get('slave-priority') !== '0',
  };
}

function textsOf(map: Reply): Map<string, string> {
  return new Map([...mapOf(map)].map(([name, value]) => [name, value.text()]));
}

function flagsOf(fields: ReadonlyMap<string, string>): string[] {
  return fields.get('flags')?.split(',') ?? [];
}
