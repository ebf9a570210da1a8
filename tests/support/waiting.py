import time


def wait_for(check, what, timeout_s=180):
    """The first truthy value of `check()`. The limit only ends a hang; it does not measure speed."""
    deadline = time.monotonic() + timeout_s
    while not (value := check()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.1)
    return value
