import { once } from 'node:events';
import { createServer } from 'node:net';
import { encode } from '../../support/client.js';
import { decode, toValue } from '../../support/reply.js';

const list = (words) => encode([words]).toString();

/**
 * Stands in for a Sentinel that monitors one shard, named `shard`, and believes whatever the test tells it. Real ones
 * cannot be made to lag or to lose an event on demand.
 */
export class ScriptedSentinel {
  /** How many times it has been asked for the primary. */
  polls = 0;
  isSilent = false;
  #belief;
  #sockets = new Set();
  #listener = createServer((socket) => this.#serve(socket));

  static async start(t, belief) {
    const sentinel = new ScriptedSentinel();
    sentinel.believe(belief);
    await once(sentinel.#listener.listen(0, '127.0.0.1'), 'listening');
    t.teardown(() => {
      sentinel.#listener.close();
      for (const socket of sentinel.#sockets) socket.destroy();
    });
    return sentinel;
  }

  get address() {
    return `127.0.0.1:${this.#listener.address().port}`;
  }

  /** No event is sent. `former` is the address that the leader of an unfinished failover shows in `SENTINEL MASTER`. */
  believe({ primary, epoch, replicas = [], former = primary }) {
    this.#belief = { primary, epoch, replicas, former };
  }

  #serve(socket) {
    this.#sockets.add(socket);
    let input = Buffer.alloc(0);
    socket.on('error', () => undefined);
    socket.on('data', (chunk) => {
      input = Buffer.concat([input, chunk]);
      let output = '';
      for (let request; input.length > 0 && typeof (request = decode(input)) !== 'number';) {
        output += this.#answer(toValue(request));
        input = input.subarray(request.end);
      }
      if (this.isSilent) socket.removeAllListeners('data');
      else socket.write(output);
    });
  }

  #answer([command, question, name]) {
    const { primary, epoch, replicas, former } = this.#belief;
    if (command !== 'SENTINEL') return '+OK\r\n';
    if (name !== 'shard') return '-ERR No such master with that name\r\n';
    const at = ({ port }) => ['ip', '127.0.0.1', 'port', port];
    if (question === 'MASTER') return list([...at(former), 'flags', 'master', 'config-epoch', epoch]);
    if (question === 'REPLICAS') {
      const state = ['flags', 'slave', 'role-reported', 'slave', 'master-link-status', 'ok'];
      return `*${replicas.length}\r\n${replicas.map((replica) => list([...at(replica), ...state])).join('')}`;
    }
    this.polls++;
    return list(['127.0.0.1', primary.port]);
  }
}
