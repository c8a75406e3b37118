// The faults. A run is a few episodes, each of which starts and ends with healthy servers that have caught up.
import { Violation } from './checker.js';
import type { Clients } from './clients.js';
import type { Cluster } from './cluster.js';
import { checkJournalIsBounded } from './final-checks.js';
import { type Machine, PORT } from './machine.js';
import { BALLAST_DATABASE } from './noise.js';
import { MB } from './plan.js';

type Episode = (cluster: Cluster, clients: Clients) => Promise<void>;

/** Anything from a millisecond to `maxMs`, with short times as likely as long ones. */
const aWhile = ({ scheduler, random }: Cluster, maxMs = 1500) => scheduler.sleep(maxMs ** random.float());

const copiesSoFar = ({ counts }: Cluster) => counts['full copies'] ?? 0;

function isolate(cluster: Cluster, machine: Machine) {
  for (const other of cluster.machines)
    for (const route of cluster.routes(machine, other)) route.isCut = true;
}

async function shutDown(cluster: Cluster, machine: Machine) {
  await cluster.tell(machine, 'SHUTDOWN', cluster.random.pick(['SAVE', 'NOSAVE']));
}

/** Each of these does something to one machine, and lasts until it is undone or the episode ends. */
const FAULTS: Record<string, (cluster: Cluster, machine: Machine, clients: Clients) => unknown> = {
  kill: (_, machine) => machine.kill(),
  'power cut': (_, machine) => machine.cutPower(),
  shutdown: (cluster, machine) => void shutDown(cluster, machine),
  freeze: (_, machine) => machine.process?.freeze(),
  partition: isolate,
  'crash amid disk operations'({ random }, machine) {
    // Renames and removals are rare, and come in sequences that must be safe to stop anywhere.
    const operations = random.pick([/./, /rename|remove|open/, /rename/]);
    let count = random.integer(1, 10);
    machine.disk.afterChange = (operation) => {
      if (!operations.test(operation) || --count > 0) return;
      machine.disk.afterChange = null;
      if (random.chance(0.7)) machine.cutPower();
      else machine.kill();
    };
  },
  'broken link'(cluster, machine) {
    for (const other of cluster.machines) cluster.network.reset(machine.host, other.host);
  },
  'one-way link'(cluster, machine) {
    cluster.random.pick(cluster.routes(machine, cluster.random.pick(cluster.machines))).isCut = true;
  },
  'slow link'(cluster, machine) {
    const speed = {
      latencyMs: cluster.random.pick([5, 50, 300]),
      bytesPerMs: cluster.random.pick([100, 2000]),
    };
    for (const other of cluster.machines)
      for (const route of cluster.routes(machine, other)) Object.assign(route, speed);
  },
  'slow disk': ({ random }, { disk }) => (disk.slowdown = random.pick([10, 100])),
  'full disk': ({ random }, { disk }) =>
    (disk.freeBytes = Math.floor(random.pick([0, 0.02, 1, 8]) * MB * random.float())),
  'lost disk'(cluster, machine) {
    // `emptyPrimary` covers the loss of a primary's disk.
    if (!cluster.writable.has(machine)) machine.loseDisk();
  },
  async promotion(cluster, machine) {
    if (machine !== cluster.primary) await cluster.promote(machine);
  },
  async 'new primary'(cluster, machine) {
    if (machine !== cluster.primary) await cluster.follow(machine);
  },
  async 'replica of a replica'(cluster, machine) {
    const source = cluster.replicas.find((other) => other !== machine);
    if (machine !== cluster.primary && source !== undefined && !cluster.writable.has(source))
      await cluster.follow(machine, source);
  },
  'bulk load': (_cluster, _machine, clients) => void clients.fill(),
  'disk quota': (cluster, machine) =>
    cluster.tell(machine, 'CONFIG', 'SET', 'maxdisk', cluster.random.pick([3, 8, 20]) * MB),
  'killed links': (cluster, machine) =>
    cluster.tell(machine, 'CLIENT', 'KILL', 'TYPE', cluster.random.pick(['replica', 'master'])),
  checkpoint: (cluster, machine) => cluster.tell(machine, 'BGSAVE'),
};

/** The faults that only interrupt a link. */
const BREAKS = ['broken link', 'partition', 'one-way link', 'freeze'];

async function inject(cluster: Cluster, fault: string, machine: Machine, clients: Clients) {
  cluster.scheduler.note(`Fault on ${machine.host}: ${fault}`);
  cluster.count(`fault: ${fault}`);
  await FAULTS[fault](cluster, machine, clients);
}

/** Faults of a few kinds, which overlap in any way. */
const chaos: Episode = async (cluster, clients) => {
  const { random, machines } = cluster;
  const names = random.shuffle(Object.keys(FAULTS)).slice(0, random.integer(2, 7));
  for (let left = random.integer(4, 12); left > 0; left--) {
    await inject(cluster, random.pick(names), random.pick(machines), clients);
    await aWhile(cluster);
    for (const each of machines) if (random.chance(0.6)) each.start();
    if (random.chance(0.3)) cluster.mend(random.pick(machines));
  }
};

/** A replica needs a full copy, and something goes wrong on one side or the other while it gets that. */
const troubledCopy: Episode = async (cluster, clients) => {
  const { random, primary, scheduler } = cluster;
  const replica = random.pick(cluster.replicas);
  if (random.chance(0.5)) replica.loseDisk();
  else replica.kill();
  await clients.fill();
  await scheduler.sleep(300);
  const moment = random.pick(['copy', 'load'] as const);
  const hasCome = new Promise((resolve) => replica.once(moment, resolve));
  replica.start();
  await Promise.race([hasCome, scheduler.sleep(1000)]);
  const name = random.pick(['crash amid disk operations', 'full disk', random.pick(Object.keys(FAULTS))]);
  if (name !== 'crash amid disk operations') await aWhile(cluster, 40);
  await inject(cluster, name, random.chance(0.7) ? replica : primary, clients);
  await aWhile(cluster);
};

/** The primary takes writes that nobody else gets, while a replica takes its place. */
const splitBrain: Episode = async (cluster, clients) => {
  const { primary, random, scheduler } = cluster;
  await inject(cluster, 'partition', primary, clients);
  await aWhile(cluster, 500);
  await cluster.promote(random.pick(cluster.replicas));
  await scheduler.sleep(random.integer(100, 600));
  if (random.chance(0.3)) primary.kill();
};

/** The primary dies, and any replica is promoted, whether or not it is the furthest ahead. */
const failover: Episode = async (cluster, clients) => {
  const { primary, random } = cluster;
  await inject(cluster, 'slow link', random.pick(cluster.replicas), clients);
  await aWhile(cluster);
  await inject(cluster, random.pick(['kill', 'power cut', 'freeze']), primary, clients);
  await cluster.promote(random.pick(cluster.replicas));
  await aWhile(cluster, 300);
};

const emptyPrimary: Episode = async (cluster) => {
  const { primary, replicas, scheduler } = cluster;
  primary.loseDisk();
  await scheduler.sleep(50);
  const sizes = () =>
    Promise.all(
      replicas.map((replica) => cluster.pipeline(replica, [['SELECT', BALLAST_DATABASE], ['DBSIZE']])),
    );
  const before = await sizes();
  primary.start();
  await scheduler.sleep(1200);
  const after = await sizes();
  const wiped = replicas.find((_, index) => Number(after[index]?.[1]) < Number(before[index]?.[1]));
  if (wiped !== undefined) throw new Violation(`An empty primary wiped ${wiped.host}`);
  // A replica that had no keys to lose has followed the empty primary, which is as good a start as any.
  await cluster.promote(replicas[0]);
};

/** A replica that reads nothing must not make its primary wait, or keep more than the backlog. */
const stuckReplica: Episode = async (cluster, clients) => {
  cluster.random.pick(cluster.replicas).process?.freeze();
  await clients.fill();
  await checkJournalIsBounded(cluster, cluster.primary);
};

/** Turns an episode into one after which every replica must catch up without a full copy. */
const withoutCopy =
  (episode: Episode): Episode =>
  async (cluster, clients) => {
    const offset = async () => Number((await cluster.info(cluster.primary)).master_repl_offset);
    const [copies, start] = [copiesSoFar(cluster), await offset()];
    await cluster.untilCaughtUp();
    await episode(cluster, clients);
    await cluster.heal();
    // A primary may have given up its backlog while it had no replica.
    if (cluster.primary.settings['repl-backlog-ttl'] === 1) return;
    // The journal also holds frames' headers and local entries, which the offset does not count.
    if ((await offset()) - start > 0.8 * Number(cluster.primary.settings['repl-backlog-size'])) return;
    if (copiesSoFar(cluster) > copies) throw new Violation('A replica took a full copy that it did not need');
    cluster.count('recoveries without a copy');
  };

const shortBreak = withoutCopy(async (cluster, clients) => {
  const { random, machines } = cluster;
  await inject(cluster, random.pick(BREAKS), random.pick(machines), clients);
  await aWhile(cluster, 5000);
});

const restart = withoutCopy(async (cluster) => {
  const { random } = cluster;
  for (const machine of random.shuffle(cluster.machines).slice(0, random.integer(1, 3))) {
    if (random.chance(0.5)) machine.kill();
    else await shutDown(cluster, machine);
    await aWhile(cluster, 300);
  }
});

/** The way that Redis's manual gives to change the primary by hand. */
const switchover = withoutCopy(async (cluster) => {
  const { primary } = cluster;
  await cluster.tell(primary, 'CLIENT', 'PAUSE', 60_000, 'WRITE');
  await cluster.untilCaughtUp();
  if (await cluster.promote(cluster.random.pick(cluster.replicas))) await cluster.follow(primary);
  await cluster.tell(primary, 'CLIENT', 'UNPAUSE');
});

/** Runs `FAILOVER`, and `meanwhile` while that is under way. */
async function handOver(cluster: Cluster, meanwhile?: () => Promise<void>) {
  const { primary, random } = cluster;
  const target = random.pick(cluster.replicas);
  await cluster.until('the writer to leave a former primary', () => !cluster.beingWritten.has(target));
  await cluster.tell(primary, 'FAILOVER', 'TO', target.host, PORT, 'TIMEOUT', 1000);
  await meanwhile?.();
  await cluster.until(
    'FAILOVER to end',
    async () => (await cluster.info(primary)).master_failover_state === 'no-failover',
  );
  if ((await cluster.info(primary)).role === 'master') return;
  cluster.notePromotion(target);
  cluster.noteDemotion(primary, target);
}

const handover = withoutCopy((cluster) => handOver(cluster));

const troubledHandover: Episode = (cluster, clients) =>
  handOver(cluster, async () => {
    const { random, machines } = cluster;
    await aWhile(cluster, 3);
    await inject(cluster, random.pick([...BREAKS, 'slow link', 'full disk']), random.pick(machines), clients);
    await aWhile(cluster, 4000);
    for (const machine of machines) cluster.mend(machine);
  });

const EPISODES = {
  handover,
  troubledHandover,
  chaos,
  troubledCopy,
  splitBrain,
  failover,
  emptyPrimary,
  stuckReplica,
  shortBreak,
  restart,
  switchover,
};

export async function runEpisode(cluster: Cluster, clients: Clients, chosen?: string) {
  const { random, scheduler } = cluster;
  const names = Object.keys(EPISODES);
  const name = chosen ?? (random.chance(0.25) ? 'chaos' : random.pick(names));
  if (!names.includes(name)) throw new Error(`The episode must be one of ${names.join(', ')}`);
  await aWhile(cluster, 500);
  scheduler.note(`Episode: ${name}`);
  cluster.count(`episode: ${name}`);
  await EPISODES[name](cluster, clients);
  await cluster.heal();
}
