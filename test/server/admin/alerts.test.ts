import { readFileSync } from 'node:fs';
import t from 'tap';
import { promtool, RULES, writeYaml } from './prometheus.js';

const MINUTES = 100;
const steady = (value) => `${value}+0x${MINUTES}`;
const rising = (perSecond) => `0+${perSecond * 60}x${MINUTES}`;
/** Of 100 durations a second, all but `slow` take under a millisecond, and those up to a second. */
const durations = (name, slow) => ({
  [`${name}_seconds_bucket{le="0.001"}`]: rising(100 - slow),
  [`${name}_seconds_bucket{le="1"}`]: rising(100),
  [`${name}_seconds_bucket{le="+Inf"}`]: rising(100),
  [`${name}_seconds_count`]: rising(100),
});

/** A busy server with full memory and no `maxdisk`. */
const HEALTHY = {
  up: steady(1),
  process_resident_memory_bytes: steady(1.2e9),
  warmfront_ready: steady(1),
  warmfront_disk_failing: steady(0),
  warmfront_disk_full: steady(0),
  warmfront_disk_used_bytes: steady(95e9),
  warmfront_disk_limit_bytes: steady(0),
  warmfront_journal_lag_seconds: steady(1),
  warmfront_memory_limit_bytes: steady(1e9),
  warmfront_memory_allocated_bytes: steady(1e9),
  warmfront_memory_fragmentation_ratio: steady(1.1),
  warmfront_evictions_total: rising(2000),
  'warmfront_hits_total{tier="memory"}': rising(800),
  'warmfront_hits_total{tier="disk"}': rising(100),
  warmfront_misses_total: rising(100),
  warmfront_commands_total: rising(1000),
  'warmfront_errors_total{code="ERR"}': rising(5),
  warmfront_rejected_connections_total: steady(3),
  warmfront_function_breaker_open: steady(0),
  warmfront_backend_breaker_open: steady(0),
  warmfront_is_replica: steady(0),
  warmfront_primary_link_up: steady(1),
  warmfront_primary_copying: steady(0),
  warmfront_replica_lag_seconds: steady(1),
  'warmfront_replicas{state="up"}': steady(2),
  'warmfront_replicas{state="copying"}': steady(0),
  'warmfront_replication_syncs_total{kind="full"}': '0+0x79 2+0x20',
  warmfront_sentinel_up: steady(1),
  warmfront_backend_failovers_total: steady(1),
  ...durations('warmfront_command_duration', 0.5),
  ...durations('warmfront_event_loop_delay', 0.5),
  ...durations('warmfront_backend_duration', 0.5),
};

const LOST_REPLICA = { 'warmfront_replicas{state="up"}': '2+0x79 1+0x20' };

/** Instances that differ from the healthy one, and should raise no alert. */
const HARMLESS = {
  healthy: {},
  copying: { warmfront_primary_link_up: steady(0), warmfront_primary_copying: steady(1) },
  demoted: { ...LOST_REPLICA, warmfront_is_replica: steady(1) },
};

/** For each alert, how an instance that should raise it, and no other, differs from the healthy one. */
const FAULTS = {
  WarmfrontDown: { up: steady(0) },
  WarmfrontNotReady: { warmfront_ready: steady(0) },
  WarmfrontDiskFailing: { warmfront_disk_failing: steady(1) },
  WarmfrontDiskFull: { warmfront_disk_full: steady(1) },
  WarmfrontDiskFilling: { warmfront_disk_limit_bytes: steady(100e9) },
  WarmfrontJournalLag: { warmfront_journal_lag_seconds: steady(8) },
  WarmfrontProcessTooLarge: { process_resident_memory_bytes: steady(2e9) },
  WarmfrontFragmented: { warmfront_memory_fragmentation_ratio: steady(1.8) },
  WarmfrontLowHitRatio: { warmfront_misses_total: rising(400) },
  WarmfrontReadsFromDisk: { 'warmfront_hits_total{tier="disk"}': rising(1000) },
  WarmfrontEvictionSpike: { warmfront_evictions_total: '0+0x79 0+600000x20' },
  WarmfrontSlowCommands: durations('warmfront_command_duration', 5),
  WarmfrontEventLoopBlocked: durations('warmfront_event_loop_delay', 5),
  WarmfrontErrors: { 'warmfront_errors_total{code="ERR"}': rising(100) },
  WarmfrontRefusingClients: { warmfront_rejected_connections_total: rising(1) },
  WarmfrontFunctionFailing: { warmfront_function_breaker_open: steady(1) },
  WarmfrontReplicaLinkDown: { warmfront_primary_link_up: steady(0) },
  WarmfrontReplicaLag: { warmfront_replica_lag_seconds: steady(30) },
  WarmfrontReplicaLost: LOST_REPLICA,
  WarmfrontRepeatedFullCopies: { 'warmfront_replication_syncs_total{kind="full"}': rising(0.005) },
  WarmfrontSentinelDown: { warmfront_sentinel_up: steady(0) },
  WarmfrontFailover: { warmfront_backend_failovers_total: '0+0x94 1+0x5' },
  WarmfrontBackendDown: { warmfront_backend_breaker_open: steady(1) },
  WarmfrontBackendSlow: durations('warmfront_backend_duration', 5),
};

await t.test('promtool accepts the rules', async (t) => {
  t.match(promtool(['check', 'rules', '--lint-fatal', RULES]), { status: 0, output: /SUCCESS/ });
});

await t.test('each alert fires for its own fault, and for nothing else', async (t) => {
  t.strictSame(readFileSync(RULES, 'utf8').match(/(?<=alert: )\w+/g), Object.keys(FAULTS));
  const series = Object.entries({ ...HARMLESS, ...FAULTS }).flatMap(([instance, changes]) =>
    Object.entries({ ...HEALTHY, ...changes }).map(([name, values]) => ({
      series: name.replace(/(?:\{(.*)\})?$/, `{job="warmfront",instance="${instance}",$1}`),
      values,
    })),
  );
  const check = {
    expr: 'count by (alertname, instance) (ALERTS{alertstate="firing"})',
    eval_time: `${MINUTES}m`,
    exp_samples: Object.keys(FAULTS).map((name) => ({
      labels: `{alertname="${name}",instance="${name}"}`,
      value: 1,
    })),
  };
  const file = writeYaml({
    rule_files: [RULES],
    evaluation_interval: '5m',
    tests: [{ interval: '1m', input_series: series, promql_expr_test: [check] }],
  });
  t.match(promtool(['test', 'rules', file]), { status: 0, output: /SUCCESS/ });
});
