import t from 'tap';
import { Span } from '../../../src/base/bytes/span.js';
import { MAX_RATED_KEYS, ReadRates } from '../../../src/commands/hot-set/read-rates.js';
import { SYSTEM } from '../../../src/base/platform/platform.js';

const span = (name) => Span.of(Buffer.from(name));

await t.test(
  'the hottest keys are found in a thin sample, with their rates, and are forgotten',
  async (t) => {
    let nowMs = 0;
    t.intercept(performance, 'now', { value: () => nowMs });
    const rates = new ReadRates({ low: 1, high: 2 }, SYSTEM);
    let samples = 0;
    for (let read = 0; read < 2_000_000; read++) {
      if (!rates.samples()) continue;
      samples++;
      rates.add(span(read % 4 === 0 ? 'first' : read % 16 === 1 ? 'second' : `cold:${read}`));
    }
    const seconds = 2;
    nowMs = seconds * 1000;
    const [first, second, ...others] = rates.hottest();
    t.ok(samples < 100_000, `${samples} samples`);
    t.strictSame([first.key, second.key], ['first', 'second']);
    t.ok(Math.abs((first.readsPerSecond * seconds) / 500_000 - 1) < 0.2, `${first.readsPerSecond} a second`);
    t.ok(
      Math.abs((second.readsPerSecond * seconds) / 125_000 - 1) < 0.3,
      `${second.readsPerSecond} a second`,
    );
    t.ok(others.length <= MAX_RATED_KEYS - 2);

    for (let halfLives = 1; halfLives < 30; halfLives++) rates.tick(nowMs + halfLives * 5001);
    t.strictSame(rates.hottest(), []);
    while (!rates.samples());
    t.ok(rates.samples() && rates.samples(), 'every read of a quiet server is counted');
  },
);
