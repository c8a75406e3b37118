"""A Celery application. The environment names its broker and its result backend."""

from celery import Celery

app = Celery("celery_tasks")


@app.task
def add(a, b):
    return a + b


@app.task
def total(numbers):
    return sum(numbers)


@app.task
def length(text):
    return len(text)


@app.task(bind=True, max_retries=2, default_retry_delay=0.05, acks_late=True)
def fail_at_first(self, failures):
    attempt = self.request.retries + 1
    if attempt <= failures:
        raise self.retry(exc=RuntimeError(f"attempt {attempt} failed"))
    return attempt
