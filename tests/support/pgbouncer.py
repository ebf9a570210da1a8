"""The real PgBouncer in transaction mode, on loopback, before a test's PostgreSQL."""

import os
import shutil
from contextlib import suppress
from uuid import uuid4

import psycopg
import pytest

from tests.support.servers import Program, free_ports

CONFIG = """
[databases]
* = host=127.0.0.1 port={server_port}
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = {port}
unix_socket_dir =
auth_type = trust
auth_file = {users}
pool_mode = transaction
default_pool_size = {pool_size}
server_round_robin = 1
query_wait_timeout = {wait_s}
server_login_retry = 1
"""


def _program():
    if found := shutil.which("pgbouncer", path=f"{os.environ['PATH']}:/usr/sbin"):
        return found
    return (pytest.fail if os.environ.get("CI") else pytest.skip)("pgbouncer is not on PATH")


class PgBouncer(Program):
    """It hands out its server connections in turn, so that no client keeps one by luck."""

    def __init__(self, postgres, pool_size=20, wait_s=5):
        (self.port,), config = free_ports(1), postgres.folder / f"pgbouncer-{uuid4().hex}.ini"
        users = config.with_suffix(".users")
        users.write_text('"fecg" ""\n')
        ports = {"port": self.port, "server_port": postgres.port}
        config.write_text(CONFIG.format(**ports, users=users, pool_size=pool_size, wait_s=wait_s))
        user = ["--user=nobody"] if os.geteuid() == 0 else []  # it refuses to run as root
        super().__init__([_program(), *user, config], config.with_suffix(".log"))

    def url(self, database="postgres"):
        return f"postgresql://fecg@127.0.0.1:{self.port}/{database}"

    def answers(self):
        with suppress(psycopg.OperationalError):
            psycopg.connect(self.url(), connect_timeout=30).close()
            return True
        return False
