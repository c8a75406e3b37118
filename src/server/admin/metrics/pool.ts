import type { Backend, Pool, ReplicaReport, SentinelGroup } from '../../../proxy/index.js';
import { counter, type Family, gauge, histogram, type Series } from './family.js';

/** The most backends that a ring may have. Only a cluster could exceed it. */
const MAX_LABELLED_BACKENDS = 1024;
const MAX_LABELLED_REPLICAS = 4096;

/**
 * A proxy's Prometheus metrics. A hot key is read so often that the proxy has copied it to other backends than its
 * owner. The near cache holds the proxy's own copies of records.
 */
export function poolMetrics({ topology, nearCache, hotKeys, sentinels, replicaReads }: Pool): Family[] {
  const backends = topology.backends.slice(0, MAX_LABELLED_BACKENDS);
  const each = <Value>(valueOf: (backend: Backend) => Value): Series<Value>[] =>
    backends.map((backend) => [{ backend: backend.name }, valueOf(backend)]);
  const replicas = replicaReads.report().slice(0, MAX_LABELLED_REPLICAS);
  const eachReplica = (valueOf: (replica: ReplicaReport) => number): Series[] =>
    replicas.map((replica) => [{ backend: replica.backend, replica: replica.address }, valueOf(replica)]);
  const hot = hotKeys.report();
  const owners = hot.map(({ key }) => topology.settledOwnerOf(key));
  const { fetches, invalidations } = nearCache.statistics;
  return [
    counter(
      'backend_requests',
      'Requests for a backend.',
      each(({ requests }) => requests),
    ),
    histogram(
      'backend_duration',
      "From a request's sending to the backend's reply.",
      each(({ roundTrips }) => roundTrips),
    ),
    gauge(
      'backend_breaker_open',
      'Whether a backend is taken to be down.',
      each(({ isUp }) => Number(!isUp)),
    ),
    counter(
      'backend_breaker_trips',
      "Times that a backend's breaker opened.",
      each(({ breaker }) => breaker.trips),
    ),
    gauge(
      'backend_hot_keys',
      'Hot keys that a backend owns.',
      each((backend) => owners.filter((owner) => owner === backend).length),
    ),
    gauge(
      'backend_hot_key_copies',
      "Copies of other backends' hot keys that a backend holds.",
      each((backend) => hot.filter(({ copies }) => copies.includes(backend)).length),
    ),
    gauge(
      'backend_replica_fresh',
      "Whether a backend's replica may be read.",
      eachReplica(({ status }) => Number(status === 'fresh')),
    ),
    gauge(
      'backend_replica_staleness_seconds',
      'The most by which a replica may lag, or +Inf if that is unknown.',
      eachReplica(({ stalenessMs }) => stalenessMs / 1000),
    ),
    counter(
      'backend_replica_reads',
      'Reads sent to a replica.',
      eachReplica(({ reads }) => reads),
    ),
    counter('hot_key_copy_reads', "Reads sent to a hot key's copy in place of its owner.", hotKeys.copyReads),
    counter('near_cache_fetches', 'Records fetched from the pool for the near cache.', fetches),
    counter('near_cache_invalidations', 'Copies that a change made void.', invalidations),
    gauge(
      'pool_needs_rebalance',
      'Whether the ring has changed and keys have yet to move.',
      topology.isChanging,
    ),
    ...(sentinels === null ? [] : sentinelMetrics(sentinels)),
  ];
}

function sentinelMetrics({ members, shards }: SentinelGroup): Family[] {
  const followed = [...shards.values()];
  return [
    counter(
      'backend_failovers',
      'Times that the proxy followed a backend to a new primary.',
      followed.map(({ backend, failovers }): Series => [{ backend: backend.name }, failovers]),
    ),
    gauge(
      'backend_sentinels',
      'Sentinels that name the same primary for a backend as the proxy uses.',
      followed.map(({ backend, votes }): Series => [{ backend: backend.name }, votes]),
    ),
    gauge(
      'sentinel_up',
      'Whether a Sentinel answers the proxy.',
      members.map(({ name, problem }): Series => [{ sentinel: name }, Number(problem === null)]),
    ),
  ];
}
