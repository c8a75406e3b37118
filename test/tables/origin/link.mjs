// A tables module's side of the mock origin: each call is a line of JSON, and so is its answer.
import { connect } from 'node:net';
import { createInterface } from 'node:readline';

/** `origin('user', 'load', 'save')` gives those options for the table `user`. */
export function link(port) {
  const socket = connect(port, '127.0.0.1').setNoDelay();
  const waiting = new Map();
  let lastId = 0;
  createInterface({ input: socket })
    .on('error', () => undefined)
    .on('line', (line) => {
      const { id, value, error } = JSON.parse(line);
      const { resolve, reject } = waiting.get(id);
      waiting.delete(id);
      if (error === undefined) resolve(value);
      else reject(new Error(error));
    });
  const ask = (table, name, args) =>
    new Promise((resolve, reject) => {
      waiting.set(++lastId, { resolve, reject });
      socket.write(`${JSON.stringify({ id: lastId, table, name, args })}\n`);
    });
  return (table, ...names) =>
    Object.fromEntries(names.map((name) => [name, (...args) => ask(table, name, args)]));
}
