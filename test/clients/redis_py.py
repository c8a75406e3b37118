"""Drives a server with redis-py. Usage: redis_py.py PORT SOCKET PASSWORD (hiredis | python)"""

import struct
import sys
import threading
import unittest

PORT, SOCKET, PASSWORD, PARSER = sys.argv[1:]
if PARSER == "python":
    sys.modules["hiredis"] = None

import redis


def connect(**options):
    return redis.Redis(**{"host": "127.0.0.1", "port": int(PORT), "password": PASSWORD, **options})


class RedisPy(unittest.TestCase):
    def setUp(self):
        self.client = connect(client_name="trainer")
        self.addCleanup(self.client.close)
        self.client.flushall()

    def test_connecting(self):
        self.assertEqual(redis.utils.HIREDIS_AVAILABLE, PARSER == "hiredis")
        self.assertEqual(self.client.client_getname(), "trainer")
        with connect(unix_socket_path=SOCKET, username="default") as local:
            self.assertTrue(local.ping())
        with self.assertRaisesRegex(redis.RedisError, "invalid username-password"):
            connect(password="wrong").ping()

    def test_replies_that_it_parses(self):
        client = self.client
        client.set("a", 1, ex=1000)
        client.config_set("slowlog-log-slower-than", 0)
        client.echo("logged")
        client.config_set("slowlog-log-slower-than", 10000)
        self.assertIn(b"ECHO logged", [entry["command"] for entry in client.slowlog_get()])
        self.assertEqual(client.info()["db0"], {"keys": 1, "expires": 1, "avg_ttl": 0})
        self.assertIn("trainer", [each["name"] for each in client.client_list()])
        self.assertEqual(client.client_info()["id"], client.client_id())
        self.assertEqual(client.command()["get"]["arity"], 2)
        self.assertEqual(client.config_get("databases"), {"databases": "16"})
        self.assertEqual(client.acl_getuser("default")["enabled"], True)

    def test_types(self):
        client = self.client
        binary = bytes([0, 13, 10, 255])
        self.assertTrue(client.set(binary, binary, nx=True))
        self.assertEqual(client.mget(binary, "absent"), [binary, None])
        self.assertEqual(client.incrbyfloat("ratio", 0.25), 0.25)
        client.rpush("list", 3, 1, 2)
        self.assertEqual(client.sort("list", desc=True), [b"3", b"2", b"1"])
        client.sadd("set", "a", "b")
        self.assertEqual(set(client.sscan_iter("set")), {b"a", b"b"})
        client.zadd("ranks", {"low": float("-inf"), "high": 1.5})
        self.assertEqual([score for _, score in client.zrange("ranks", 0, -1, withscores=True)], [float("-inf"), 1.5])
        self.assertTrue(client.execute_command("FEATURE.SET", "user:1", "new", "TS", 2))
        self.assertIsNone(client.execute_command("FEATURE.SET", "user:1", "old", "TS", 1))
        with self.assertRaisesRegex(redis.ResponseError, "WRONGTYPE"):
            client.incr("list")

    def test_watched_transactions_lose_no_update(self):
        def add_one(pipeline):
            count = int(pipeline.get("count") or 0)
            pipeline.multi()
            pipeline.set("count", count + 1)

        def add_many():
            for _ in range(20):
                self.client.transaction(add_one, "count")

        threads = [threading.Thread(target=add_many) for _ in range(3)]
        for thread in threads:
            thread.start()
        for thread in threads:
            thread.join()
        self.assertEqual(self.client.get("count"), b"60")

    def test_feast_past_memory(self):
        client = self.client
        fields = [b"_ts:view", b"\x00\r\n\xff", b"*?[\\"]
        entities = {
            b"\x02\x00id" + struct.pack("<q", number) + b"rides": [struct.pack("<q", number), b"", bytes(6000)]
            for number in range(400)
        }
        with client.pipeline(transaction=False) as pipeline:
            for key, values in entities.items():
                pipeline.hset(key, mapping=dict(zip(fields, values))).expire(key, 86400)
            pipeline.execute()
        self.assertLess(client.info("tiers")["keys_in_memory"], len(entities))

        for is_transaction in (False, True):
            with client.pipeline(transaction=is_transaction) as pipeline:
                for key in entities:
                    pipeline.hmget(key, fields)
                self.assertTrue(pipeline.execute() == list(entities.values()))
        self.assertEqual(set(client.scan_iter(b"\x02\x00id*rides", count=100)), set(entities))
        self.assertEqual(client.delete(*entities), len(entities))


unittest.main(argv=sys.argv[:1])
