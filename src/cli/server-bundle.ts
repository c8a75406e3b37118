/*
 * The server's entry point. The build replaces this file's output with a bundle of all the code that it reaches: see
 * scripts/bundle.js, which reads this file as plain JavaScript.
 *
 * The bundle has its own copy of each class. So the classes that tests watch in a running server are exported too.
 */
export { Rocks, Store } from '../storage/index.js';
export { serve } from './serve.js';
