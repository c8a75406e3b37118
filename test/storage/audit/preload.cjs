// Loaded into a server with `--require`. The import waits a moment, so that the entry point can size the thread pool.
if (require('node:worker_threads').isMainThread) {
  Promise.resolve()
    .then(() => import('./in-server.mjs'))
    .then(({ installAudit }) => installAudit());
}
