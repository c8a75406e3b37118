"""Gives jobs to a running `rq worker --with-scheduler`. The argument is the server's URL."""

import random
import sys
import unittest
from datetime import timedelta

from redis import Redis
from rq import Queue, Retry, Worker
from rq.command import send_stop_job_command

import rq_jobs
from waiting import until

connection = Redis.from_url(sys.argv.pop(1))
queue = Queue(connection=connection)


def result_of(job):
    """Waits with XREAD BLOCK on the job's stream of results."""
    return job.latest_result(timeout=60).return_value


class Jobs(unittest.TestCase):
    def test_result(self):
        self.assertEqual(result_of(queue.enqueue(rq_jobs.add, 2, 3)), 5)
        self.assertEqual(Worker.count(connection=connection), 1)

    def test_scheduled(self):
        self.assertEqual(result_of(queue.enqueue_in(timedelta(seconds=1), rq_jobs.add, 1, 1)), 2)

    def test_dependency(self):
        first = queue.enqueue(rq_jobs.add, 1, 2)
        second = queue.enqueue(rq_jobs.add, 3, 4, depends_on=first)
        self.assertEqual(result_of(second), 7)
        self.assertTrue(first.is_finished)

    def test_retries(self):
        lucky = queue.enqueue(rq_jobs.fail_at_first, 2, retry=Retry(max=2))
        doomed = queue.enqueue(rq_jobs.fail_at_first, 2, retry=Retry(max=1))
        until(lambda: lucky.is_finished and doomed.is_failed)
        self.assertEqual(lucky.return_value(), 3)
        self.assertIn("attempt 2 failed", doomed.latest_result().exc_string)
        self.assertIn(doomed.id, queue.failed_job_registry.get_job_ids())

    def test_stop_command(self):
        job = queue.enqueue(rq_jobs.sleep)
        until(lambda: job.is_started)
        send_stop_job_command(connection, job.id)
        until(lambda: job.is_stopped)

    def test_backlog_of_3_mb(self):
        # rq compresses arguments, so these are random.
        texts = [random.Random(index).randbytes(100_000 + index) for index in range(30)]
        jobs = queue.enqueue_many([Queue.prepare_data(rq_jobs.length, (text,)) for text in texts])
        self.assertEqual([result_of(job) for job in jobs], [len(text) for text in texts])


unittest.main()
