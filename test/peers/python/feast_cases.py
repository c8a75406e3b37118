"""Feast's Redis online store. The arguments are its `redis_type` and `connection_string`, and an empty folder."""

import sys
import unittest
from datetime import datetime, timedelta, timezone
from pathlib import Path

import pandas
from feast import Entity, FeatureStore, FeatureView, Field, FileSource, RepoConfig, ValueType
from feast.types import Float64, Int64, String

REDIS_TYPE, CONNECTION_STRING, FOLDER = sys.argv[1:4]
del sys.argv[1:4]
DRIVERS = range(1000)
NOW = datetime.now(timezone.utc)


def rows(drivers, trips, at):
    return pandas.DataFrame(
        {"driver_id": driver, "trips": trips + driver, "rating": driver / 8, "notes": f"{driver:.>3000}", "at": at}
        for driver in drivers
    )


class OnlineStore(unittest.TestCase):
    def read(self, store, drivers):
        features = ["stats:trips", "stats:rating", "stats:notes"]
        return store.get_online_features(features, [{"driver_id": driver} for driver in drivers]).to_dict()

    def test_materialize_push_read_and_tear_down(self):
        folder = Path(FOLDER)
        rows(DRIVERS, 0, NOW - timedelta(hours=1)).to_parquet(folder / "stats.parquet")
        store = FeatureStore(
            config=RepoConfig(
                project="rides",
                provider="local",
                repo_path=folder,
                registry=str(folder / "registry.db"),
                entity_key_serialization_version=3,
                online_store={
                    "type": "redis",
                    "redis_type": REDIS_TYPE,
                    "connection_string": CONNECTION_STRING,
                    "key_ttl_seconds": 3600,
                },
            )
        )
        driver = Entity(name="driver", join_keys=["driver_id"], value_type=ValueType.INT64)
        types = {"driver_id": Int64, "trips": Int64, "rating": Float64, "notes": String}
        stats = FeatureView(
            name="stats",
            entities=[driver],
            schema=[Field(name=name, dtype=dtype) for name, dtype in types.items()],
            source=FileSource(path=str(folder / "stats.parquet"), timestamp_field="at"),
        )
        store.apply([driver, stats])

        store.materialize(NOW - timedelta(days=1), NOW)
        found = self.read(store, DRIVERS)
        self.assertEqual(found["trips"], list(DRIVERS))
        self.assertEqual(found["rating"], [driver / 8 for driver in DRIVERS])
        self.assertEqual(found["notes"], [f"{driver:.>3000}" for driver in DRIVERS])

        store.write_to_online_store("stats", rows([1], 100, NOW))
        store.write_to_online_store("stats", rows([2], 100, NOW - timedelta(days=1)))
        self.assertEqual(self.read(store, [1, 2, -1])["trips"], [101, 2, None], "only a newer row wins")

        online_store = store._get_provider().online_store
        store.teardown()
        self.assertEqual(list(online_store._get_client(store.config.online_store).scan_iter()), [])


unittest.main()
