// What stands behind, beside or in front of a proxy under test.
export { Cluster, startCluster, type ClusterOptions } from './cluster.js';
export { startNutcracker, type NutcrackerOptions } from './nutcracker.js';
export { Relay, startRelay } from './relay.js';
