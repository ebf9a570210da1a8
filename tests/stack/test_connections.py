"""What only the real server shows: the use of connections, and its own log lines."""

import socket
from http.client import HTTPConnection

import pytest

from tests.support.waiting import wait_for


@pytest.mark.parametrize(
    ("key", "body_header", "status"),
    [
        (None, ("Content-Length", 2 << 20), 413),
        ("unknown", ("Content-Length", 100_000), 401),
        ("unknown", ("Transfer-Encoding", "chunked"), 401),
    ],
)
def test_a_refusal_that_leaves_the_body_unread_says_that_it_closes(stack, key, body_header, status):
    connection = HTTPConnection("127.0.0.1", stack.port, timeout=60)
    connection.putrequest("POST", "/v1/patients")
    for header in (
        ("Authorization", f"Bearer {key or stack.key}"),
        ("Content-Type", "application/json"),
        body_header,
    ):
        connection.putheader(*header)
    connection.endheaders()
    with connection.getresponse() as answer:
        assert (answer.status, answer.headers["Connection"]) == (status, "close")


def test_a_body_that_was_read_or_is_small_keeps_the_connection(stack):
    large = b'{"reference": "large"}' + b" " * 100_000
    for content, key in ((large, stack.key), (iter([large]), stack.key), (b"{}", "unknown")):
        headers = {"Authorization": f"Bearer {key}", "Content-Type": "application/json"}
        answer = stack.client.post("/v1/patients", content=content, headers=headers)
        assert answer.headers["Connection"] == "keep-alive"


def test_the_log_holds_no_query_or_code_even_from_a_malformed_request(stack):
    for target in ("/app/?code=SECRET", "/v1/session?SECRET", "/no/such/SECRET", "/app/?code=SECRET x"):
        with socket.create_connection(("127.0.0.1", stack.port), timeout=60) as connection:
            connection.sendall(f"GET {target} HTTP/1.1\r\nHost: a\r\nReferer: /?SECRET\r\n\r\n".encode())
            assert connection.recv(4096).startswith(b"HTTP/1.1")
    stack.client.post("/v1/pairings", json={"code": "SECRET"})
    log = stack.data_dir / "logs/api.log"
    wait_for(lambda: "Invalid request" in log.read_text(), "the server's own line")
    assert "SECRET" not in log.read_text()
