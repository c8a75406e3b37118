#!/usr/bin/env node
// The `warmfront` command. This folder reads the command line, prints, and starts the server or one of the tools.
//
// This entry point is CommonJS because Node sizes its thread pool at first use, and loading an ES module uses the pool.
// The default of four threads is too few: a write to the write-ahead log, which clients wait for, could queue behind
// disk reads, a stalled write to RocksDB and a sync.
process.env.UV_THREADPOOL_SIZE ??= '16';

void import('./run.js').then(async ({ run }) => {
  process.exit(await run(process.argv.slice(2)));
});
