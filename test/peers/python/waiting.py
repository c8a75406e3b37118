import time

PATIENCE_SECONDS = 60


def until(condition):
    """Returns the first true result of `condition`."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise AssertionError("The condition never held")
        time.sleep(0.02)
    return result
