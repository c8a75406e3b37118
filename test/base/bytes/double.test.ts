import t from 'tap';
import { formatDouble, parseDouble } from '../../../src/base/bytes/double.js';
import { Span } from '../../../src/base/bytes/span.js';
import { Random } from '../../support/random.js';
import { ReplyError } from '../../support/reply.js';
import { SCALE, seedOf } from '../../support/scale.js';
import { startRedis } from '../../support/servers.js';

await t.test('scores are read and printed as Redis does', async (t) => {
  const server = await startRedis();
  t.teardown(() => server.dispose());
  const client = await server.connect();

  const random = new Random(seedOf(1));
  const word = (alphabet, maxLength) =>
    Array.from({ length: random.integer(1, maxLength) }, () => random.pick([...alphabet])).join('');
  const digits = (maxLength) => word('0123456789', maxLength);
  const shapes = [
    () => `${digits(9)}.${digits(9)}`,
    () => digits(24),
    () => `${digits(20)}e${random.integer(-30, 30)}`,
    () => `${digits(1)}.${digits(18)}e${random.pick([-324, -308, 308]) + random.integer(-1, 1)}`,
    // Few bits make a tie at the last printed digit likely.
    () => `0x${word('0123456789abcdef', 4)}p${random.integer(-30, 0)}`,
    () => word('0019..eExXp+- inf', 5),
  ];
  const texts = Array.from(
    { length: 4000 * SCALE },
    () => random.pick(['', '', '-', '+']) + random.pick(shapes)(),
  );

  const replies = await client.pipeline(
    texts.flatMap((text) => [
      ['DEL', 'key'],
      ['ZINCRBY', 'key', text, 'member'],
    ]),
  );
  const differing = texts.filter((text, index) => {
    const reply = replies[2 * index + 1];
    const score = parseDouble(Span.of(text));
    return reply instanceof ReplyError ? score !== null : score === null || formatDouble(score) !== reply;
  });
  t.same(differing, []);
});
