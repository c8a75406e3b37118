import t from 'tap';
import { hasLostWrites, withNewHistory } from '../../src/storage/journal/position.js';

/** The histories after each of these events, which are named by their kinds and given their offsets. */
function after(...events: [string, number][]) {
  return events.reduce(
    (histories, [id, offset]) => withNewHistory({ offset, histories }, id, id.startsWith('promotion')),
    withNewHistory({ offset: 0, histories: [] }, 'first', false),
  );
}

await t.test('a restart can lose writes, and a promotion only leaves them behind', async (t) => {
  const replica = { offset: 100, histories: after() };
  t.ok(hasLostWrites(after(['restart', 90]), replica));
  t.ok(hasLostWrites(after(['restart', 90], ['restart again', 500]), replica));
  t.notOk(hasLostWrites(after(['restart', 100]), replica));
  t.notOk(hasLostWrites(after(['promotion', 90]), replica));
  t.notOk(hasLostWrites(after(['restart', 80], ['promotion', 90]), replica));
  t.notOk(hasLostWrites(after(['promotion', 90], ['restart', 90]), replica), 'even with no write between');
});

await t.test('a promotion that the replica has followed excuses no later loss', async (t) => {
  const replica = { offset: 100, histories: after(['promotion', 50]) };
  t.ok(hasLostWrites(after(['promotion', 50], ['restart', 50]), replica));
  t.ok(hasLostWrites(after(['restart', 20]), replica), 'a backup from before the promotion');
  t.ok(
    hasLostWrites(withNewHistory({ offset: 0, histories: [] }, 'new', false), replica),
    'a backup from before the first replica',
  );
});
