"""The functions that rq's worker runs."""

import time

from rq import get_current_job


def add(a, b):
    return a + b


def length(text):
    return len(text)


def fail_at_first(failures):
    job = get_current_job()
    attempt = job.connection.incr(f"attempts:{job.id}")
    if attempt <= failures:
        raise RuntimeError(f"attempt {attempt} failed")
    return attempt


def sleep():
    time.sleep(60)
