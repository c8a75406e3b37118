import t from 'tap';
import { InputBuffer } from '../../src/base/bytes/input-buffer.js';
import { EndOfTurn } from '../../src/server/end-of-turn.js';
import { InputGroup } from '../../src/server/input-group.js';

/** Each member runs, and then asks to send its reply at the end of the turn, as a connection does. */
function setUp(members: number) {
  const events: string[] = [];
  const turns: (() => void)[] = [];
  const endOfTurn = new EndOfTurn({ onNextTurn: (callback) => turns.push(callback) });
  const group = new InputGroup({ warmFirstKeys: ({ length }) => events.push(`warm ${length}`) }, endOfTurn);
  for (let member = 0; member < members; member++) {
    group.add(new InputBuffer(), 0, () => {
      events.push(`run ${member}`);
      endOfTurn.once(() => events.push(`reply ${member}`));
    });
  }
  return { events, turns };
}

const each = (event: string, from: number, to: number) =>
  Array.from({ length: to - from }, (_, index) => `${event} ${from + index}`);

t.test('a lone read is run and answered within its own turn', async (t) => {
  const { events, turns } = setUp(1);
  t.strictSame(events, []);
  turns.shift()();
  t.strictSame(events, ['run 0', 'reply 0']);
  t.strictSame(turns, []);
});

t.test('a full group runs at once, and the rest before any reply is sent', async (t) => {
  const { events, turns } = setUp(19);
  t.strictSame(events.splice(0), ['warm 16', ...each('run', 0, 16)]);
  turns.shift()();
  t.strictSame(events, ['warm 3', ...each('run', 16, 19), ...each('reply', 0, 19)]);
  t.strictSame(turns, []);
});
