"""The compose file's own commands and settings, run as plain processes that share no folder."""

import os
import re
import subprocess
from contextlib import ExitStack, suppress
from pathlib import Path
from urllib.parse import urlsplit

import httpx

from store.accounts.keys import create_key
from store.service import Store
from store.settings import Settings
from store.tables.access import Role
from tests.support.deploy_files import COMPOSE, compose_environment, kubernetes_environment
from tests.support.pgbouncer import PgBouncer
from tests.support.servers import SECRET_KEY, Postgres, Program, Seaweed, Valkey, free_ports
from tests.support.stack import FECG

PARTS = ("api", "live-worker", "batch-worker", "scheduler")
METRICS_KEY = "a-key-for-prometheus"


class Part(Program):
    """One `fecg` process, with a scratch folder of its own. It is up once its heartbeat has begun.

    `startup` is Python code that it, and every interpreter that it spawns, runs first.
    """

    def __init__(self, arguments, folder, environment, startup=None):
        folder.mkdir()
        path = str(Path(__file__).parents[2])
        if startup:
            (folder / "sitecustomize.py").write_text(startup)
            path = f"{folder}{os.pathsep}{path}"
        self._alive = folder / "alive"
        own = {"TMPDIR": str(folder), "FECG_ALIVE_FILE": str(self._alive)}
        self.environment = {**os.environ, "PYTHONPATH": path, **own, **environment}
        super().__init__([*FECG, *arguments], folder.with_suffix(".log"), cwd=folder, env=self.environment)

    def launch(self):
        self._alive.unlink(missing_ok=True)
        return super().launch()

    def answers(self):
        return self._alive.exists()


class Deployment:
    """`parts` and `servers` by name, a `store`, and a `client` with an admin's `key`.

    The embedded backend swaps PostgreSQL and S3 for a shared data folder. With `pooled`, PgBouncer stands
    before PostgreSQL, and each process has no more connections than the Kubernetes manifests give it.
    """

    def __init__(self, folder, backend="production", *, parts=PARTS, durable=False, pooled=False, **settings):
        self._pooled = pooled
        self.folder, self.parts, self.servers = folder, {}, {}
        self._backend, self._first, self._durable, self._exits = backend, parts, durable, ExitStack()
        self._changes = {f"FECG_{name.upper()}": str(value) for name, value in settings.items()}
        (self.port,) = free_ports(1)
        self.url = f"http://127.0.0.1:{self.port}"

    def __enter__(self):
        with self._exits as exits:
            self._start_servers()
            self.fecg(*(COMPOSE["migrate"]["command"] if self._backend == "production" else ["migrate"]))
            for name in self._first:
                self.add(name)
            given = {name.removeprefix("FECG_").lower(): value for name, value in self.environment.items()}
            self.store = Store(Settings(**given))
            exits.callback(self.store.close)
            with self.store.write() as session:
                self.key = create_key(session, Role.ADMIN)
            self.client = exits.enter_context(self.connect())
            for part in self.parts.values():
                part.wait_until_up()
            self._exits = exits.pop_all()
        return self

    def __exit__(self, *_):
        self._exits.close()

    def _start_servers(self):
        broker = self.servers["redis"] = self._exits.enter_context(Valkey(self.folder))
        if self._backend == "embedded":
            ours = {"FECG_DATA_DIR": str(self.folder / "data"), "FECG_BROKER_URL": broker.url}
            self.environment = ours | self._changes
            return
        objects = self.servers["seaweedfs"] = Seaweed(self.folder)
        self._exits.push(objects.launch())
        database = self.servers["postgres"] = self._exits.enter_context(Postgres(durable=self._durable))
        database.run("CREATE DATABASE fecg")
        objects.wait_until_up()
        if self._pooled:
            database = self.servers["pgbouncer"] = self._exits.enter_context(PgBouncer(database))
        local = {
            "postgres:5432": f"127.0.0.1:{database.port}",
            "redis:6379": f"127.0.0.1:{urlsplit(broker.url).port}",
            "seaweedfs:8333": urlsplit(objects.url).netloc,
        }
        secrets = {"POSTGRES_PASSWORD": "unchecked", "REDIS_PASSWORD": broker.password}
        secrets |= {"S3_SECRET_KEY": SECRET_KEY, "METRICS_KEY": METRICS_KEY}
        self.environment = {}
        for name, value in compose_environment("api", secrets | {"FECG_PUBLIC_URL": self.url}).items():
            if not name.startswith("FECG_"):
                continue
            self.environment[name] = re.sub("|".join(local), lambda match: local[match[0]], value)
            if name.endswith("_URL"):
                assert urlsplit(self.environment[name]).hostname == "127.0.0.1", (
                    f"{name} must stay on loopback"
                )
        self.environment |= self._changes

    def add(self, service, name=None):
        """Launch one more process of a service, without waiting for it."""
        local = {"--host": "--host=127.0.0.1", "--port": f"--port={self.port}"}
        arguments = [local.get(word.partition("=")[0], word) for word in COMPOSE[service]["command"]]
        environment = self.environment | (kubernetes_environment(service) if self._pooled else {})
        part = self.parts[name or service] = Part(arguments, self.folder / (name or service), environment)
        self._exits.push(part.launch())
        return part

    def connect(self):
        headers = {"Authorization": f"Bearer {self.key}"}
        return httpx.Client(base_url=self.url, headers=headers, timeout=60, trust_env=False, verify=False)

    def fecg(self, *arguments):
        done = subprocess.run(
            [*FECG, *map(str, arguments)], capture_output=True, text=True, env=os.environ | self.environment
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    def is_ready(self):
        with suppress(httpx.TransportError):
            return self.client.get("/readyz").json()["status"] == "ok"
        return False

    def cpu_s(self):
        return {name: program.cpu_s() for name, program in (self.parts | self.servers).items()}
