/*
 * Declares every command, and runs it.
 *
 * `COMMANDS` is the table of all commands, each declared once as an object (its row) in `families`. The `Dispatcher`
 * checks each request of a client's `Session`, and hands it to an executor. `StoreExecutor` runs the request on this
 * server's records, and `Router` sends it to a proxy's backends. `Host` lists what commands need from the server.
 */
export { definedUsers } from './access/definitions.js';
export { User } from './access/user.js';
export { Users } from './access/users.js';
export { BlockedClients } from './blocking/blocked-clients.js';
export { Call, type Runnable } from './call.js';
export { loadNodeId } from './cluster/node-id.js';
export { Command } from './command-table.js';
export { Dispatcher } from './dispatch/dispatcher.js';
export { ErrorReporter } from './dispatch/error-reporter.js';
export { Outcome } from './dispatch/outcome.js';
export { journalFailureText } from './errors.js';
export { ExclusiveRunner } from './execution/exclusive-runner.js';
export type { Executor } from './execution/executor.js';
export { NO_UNLISTED_COMMANDS, StoreExecutor } from './execution/store-executor.js';
export { haveSameRegisters } from './hyperloglog/registers.js';
export { COMMANDS } from './families/index.js';
export type { Host, ShutdownOptions } from './host.js';
export { HotSet, MAX_HEAT, policyHeatOf } from './hot-set/hot-set.js';
export { MAX_RATED_KEYS, ReadRates } from './hot-set/read-rates.js';
export { hottestKeys } from './introspection/hot-keys.js';
export { countBlockedClients, type InfoHost } from './introspection/info.js';
export { clientBuffersOf, memoryUseOf } from './introspection/memory-use.js';
export { TrafficStatistics } from './introspection/traffic-statistics.js';
export { Broker } from './messaging/broker.js';
export { KeyspaceEvents } from './messaging/keyspace-events.js';
export { Monitors } from './messaging/monitors.js';
export { Pushes } from './messaging/pushes.js';
export { replicationInfo } from './replication/info.js';
export { SourceClient } from './replication/redis/source-client.js';
export { Replication } from './replication/replication.js';
export type { InfoFields, Role } from './role.js';
export { Router } from './routing/router.js';
export { BackendCommands } from './routing/unlisted.js';
export { ScriptRunner } from './scripting/script-runner.js';
export { Scripts } from './scripting/scripts.js';
export { type ClientConnection, SMALL_BUFFER_BYTES } from './session/client-connection.js';
export { ClientPause } from './session/client-pause.js';
export { PendingReplies } from './session/pending-replies.js';
export { Session } from './session/session.js';
export { MigrationLinks } from './dump/migration-links.js';
export { Shadow } from './shadow/shadow.js';
export { CommandTimes } from './timing/command-times.js';
export { MicrosecondClock } from './timing/microsecond-clock.js';
export { Stopwatch } from './timing/stopwatch.js';
export { Tracking } from './tracking/tracking.js';
