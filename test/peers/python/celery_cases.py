"""Gives tasks to a running `celery worker`."""

import unittest

from celery import chain, chord, group

from celery_tasks import add, app, fail_at_first, length, total
from waiting import PATIENCE_SECONDS, until


def result_of(task):
    return task.get(timeout=PATIENCE_SECONDS)


class Tasks(unittest.TestCase):
    def test_result(self):
        self.assertEqual(result_of(add.delay(2, 3)), 5)

    def test_countdown(self):
        self.assertEqual(result_of(add.apply_async((1, 1), countdown=0.3)), 2)

    def test_chain_and_chord(self):
        self.assertEqual(result_of(chain(add.s(1, 2), add.s(3)).delay()), 6)
        self.assertEqual(result_of(chord(add.s(n, n) for n in range(10))(total.s())), 90)

    def test_retries(self):
        self.assertEqual(result_of(fail_at_first.delay(2)), 3)
        with self.assertRaisesRegex(RuntimeError, "attempt 3 failed"):
            result_of(fail_at_first.delay(3))

    def test_remote_control(self):
        [reply] = until(lambda: app.control.ping(timeout=1, limit=1))
        self.assertEqual(list(reply.values()), [{"ok": "pong"}])

    def test_backlog_of_3_mb(self):
        sizes = range(50_000, 50_060)
        self.assertEqual(result_of(group(length.s("x" * size) for size in sizes).delay()), list(sizes))


unittest.main()
