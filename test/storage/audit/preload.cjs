// Loaded into a server with `--require`. The import waits a moment, so that the entry point can size the thread pool.
// It still comes before the entry point's own import of the bundle, and so resumes first, before the store is opened.
if (require('node:worker_threads').isMainThread) {
  queueMicrotask(async () => {
    const { Store } = await import('../../../dist/cli/server-bundle.js');
    const open = Store.open.bind(Store);
    Store.open = async (...args) => {
      const { installAudit } = await import('./in-server.mjs');
      return installAudit(await open(...args));
    };
  });
}
