"""redis-py and Feast follow a failover. The arguments are the Sentinels' addresses, and an empty folder."""

import sys
import unittest
from datetime import datetime, timezone
from pathlib import Path

import pandas
import redis
from feast import Entity, FeatureStore, FeatureView, Field, FileSource, RepoConfig, ValueType
from feast.types import Int64
from waiting import until

ADDRESSES, FOLDER = sys.argv[1:3]
del sys.argv[1:3]
GROUP = "mymaster"


def open_store():
    folder = Path(FOLDER)
    store = FeatureStore(
        config=RepoConfig(
            project="rides",
            provider="local",
            repo_path=folder,
            registry=str(folder / "registry.db"),
            entity_key_serialization_version=3,
            online_store={"type": "redis", "redis_type": "redis_sentinel", "connection_string": ADDRESSES},
        )
    )
    driver = Entity(name="driver", join_keys=["driver_id"], value_type=ValueType.INT64)
    schema = [Field(name=name, dtype=Int64) for name in ["driver_id", "trips"]]
    source = FileSource(path=str(folder / "stats.parquet"), timestamp_field="at")
    store.apply([driver, FeatureView(name="stats", entities=[driver], schema=schema, source=source)])
    return store


def push(store, driver, trips):
    row = {"driver_id": driver, "trips": trips, "at": datetime.now(timezone.utc)}
    store.write_to_online_store("stats", pandas.DataFrame([row]))


def succeeds(action):
    """A client's first command after a failover may meet the old connection."""
    try:
        action()
        return True
    except redis.ConnectionError:
        return False


class Failover(unittest.TestCase):
    def test_clients_follow_the_new_primary(self):
        pairs = [address.split(":") for address in ADDRESSES.split(",")]
        sentinel = redis.Sentinel([(host, int(port)) for host, port in pairs])
        primary = sentinel.master_for(GROUP)
        store = open_store()
        push(store, 1, 10)
        primary.set("kept", "confirmed")
        self.assertEqual(primary.wait(2, 0), 2)
        self.assertEqual(sentinel.slave_for(GROUP).get("kept"), b"confirmed")

        host, port = old = sentinel.discover_master(GROUP)
        redis.Redis(host, port, retry=None).shutdown(nosave=True, now=True)
        until(lambda: all(each.sentinel_master(GROUP)["port"] != old[1] for each in sentinel.sentinels))

        until(lambda: succeeds(lambda: primary.set("after", 1)))
        self.assertEqual(primary.mget("kept", "after"), [b"confirmed", b"1"])
        until(lambda: succeeds(lambda: push(store, 2, 20)))
        found = store.get_online_features(["stats:trips"], [{"driver_id": 1}, {"driver_id": 2}])
        self.assertEqual(found.to_dict()["trips"], [10, 20])


unittest.main()
