"""redis-py's Lock and its client-side cache. The argument is the server's port."""

import sys
import threading
import unittest

import redis
from redis.cache import CacheConfig
from redis.exceptions import LockNotOwnedError

from waiting import until

PORT = int(sys.argv.pop(1))


def connect(**options):
    return redis.Redis(host="127.0.0.1", port=PORT, **options)


class Lock(unittest.TestCase):
    def test_is_taken_extended_and_released(self):
        client = connect()
        lock = client.lock("lock", timeout=100)
        self.assertTrue(lock.acquire(blocking=False))
        self.assertFalse(client.lock("lock").acquire(blocking=False))
        self.assertTrue(lock.extend(1000))
        self.assertGreater(client.ttl("lock"), 1000)
        self.assertTrue(lock.reacquire())
        self.assertLessEqual(client.ttl("lock"), 100)
        lock.release()
        self.assertFalse(lock.locked())

    def test_is_not_released_by_a_former_owner(self):
        client = connect()
        former = client.lock("lapsed", timeout=0.05)
        former.acquire()
        current = client.lock("lapsed", sleep=0.01)
        self.assertTrue(current.acquire(blocking_timeout=30))
        self.assertRaises(LockNotOwnedError, former.release)
        self.assertTrue(current.owned())

    def test_survives_script_flush(self):
        client = connect(db=1, protocol=3)
        with client.lock("flushed"):
            client.script_flush()
        self.assertEqual(client.exists("flushed"), 0)

    def test_excludes_other_threads(self):
        client = connect()

        def count():
            for _ in range(25):
                with client.lock("counting", sleep=0.001):
                    client.set("count", int(client.get("count") or 0) + 1)

        threads = [threading.Thread(target=count) for _ in range(4)]
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()
        self.assertEqual(client.get("count"), b"100")


class ClientSideCache(unittest.TestCase):
    def setUp(self):
        self.writer = connect()
        self.cached = connect(protocol=3, cache_config=CacheConfig())

    def calls_of(self, command):
        return self.writer.info("commandstats")[f"cmdstat_{command}"]["calls"]

    def test_answers_without_the_server_until_a_write(self):
        self.writer.set("cached", "old")
        self.assertEqual(self.cached.get("cached"), b"old")
        calls = self.calls_of("get")
        self.assertEqual([self.cached.get("cached") for _ in range(5)], [b"old"] * 5)
        self.assertEqual(self.calls_of("get"), calls)
        self.writer.set("cached", "new")
        until(lambda: self.cached.get("cached") == b"new")

    def test_hears_of_a_script_an_expiry_and_a_flush(self):
        self.writer.hset("row", "field", 1)
        self.assertEqual(self.cached.hget("row", "field"), b"1")
        self.writer.eval("return redis.call('hincrby', KEYS[1], 'field', 1)", 1, "row")
        until(lambda: self.cached.hget("row", "field") == b"2")
        self.writer.pexpire("row", 200)
        until(lambda: self.cached.hget("row", "field") is None)
        self.writer.set("flushed", 1)
        self.assertEqual(self.cached.get("flushed"), b"1")
        self.writer.flushdb()
        until(lambda: self.cached.get("flushed") is None)


unittest.main()
