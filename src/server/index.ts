/*
 * Joins the layers below into a running server, and connects it to the network: listeners, client connections, the
 * HTTP port and warm starts.
 *
 * `Service` starts and stops one server. api/index.ts is the entry file for programs that import the npm package.
 */
export { Service, type Serving } from './api/service.js';
export { checkListeners } from './listeners.js';
export { HotSetFile } from './warm-start/hot-set-file.js';
