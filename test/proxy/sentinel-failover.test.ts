import t from 'tap';
import { startRedis } from '../support/servers.js';
import { testFailovers } from './sentinels/failovers.js';

await testFailovers(t, () => startRedis({ 'repl-diskless-sync-delay': 0 }));
