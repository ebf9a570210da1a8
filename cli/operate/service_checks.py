"""The doctor's checks of the database, the object store, the broker, the disks and single sign-on.

Each does what the service itself would, since a server can answer a ping and still refuse the real work.
"""

from contextlib import suppress
from datetime import UTC
from uuid import uuid4

from redis import RedisError
from sqlalchemy import func, select, text
from sqlalchemy.orm import Session

import migrations
from cli.operate.verdicts import Remarks, Verdict
from dsp.formats import limits
from store.accounts.oidc import check_provider
from store.errors import NotFound, StoreError, Unavailable
from store.infrastructure.disk import free_bytes, scratch_folder
from store.infrastructure.postgres import is_behind_pooler
from store.jobs.ledger import CLOCK_SLACK_S
from store.monitoring.operations import check_database_writes, check_scratch
from store.monitoring.orphans import owns_objects
from store.objects import ObjectStore
from store.objects.s3 import PART_BYTES, S3Store
from store.service import Store
from store.tables.base import utcnow

CROWDED_SHARE = 0.8  # of PostgreSQL's connections


def check_database(store: Store) -> Remarks:
    migrations.require_current(store.database)
    check_database_writes(store)
    dialect = store.database.engine.dialect
    release = ".".join(map(str, dialect.server_version_info or ()))
    yield Verdict.OK, f"{dialect.name} {release}, at revision {migrations.revisions()[-1]}; wrote a row"
    if not store.database.is_sqlite:
        with store.read() as session:
            yield from _check_postgres(session)


def _check_postgres(session: Session) -> Remarks:
    def setting(name: str) -> str:
        return session.execute(select(func.current_setting(name))).scalar_one()

    if is_behind_pooler(session.connection()):
        yield Verdict.OK, "behind a connection pooler, so no statement is prepared"
    before, theirs, after = utcnow(), session.execute(select(func.clock_timestamp())).scalar_one(), utcnow()
    skew_s = max((before - theirs).total_seconds(), (theirs.astimezone(UTC) - after).total_seconds())
    if skew_s > CLOCK_SLACK_S:
        yield Verdict.WARNING, f"its clock and this machine's differ by {skew_s:.0f} s; leases need NTP"
    for name in ("fsync", "synchronous_commit"):
        if setting(name) == "off":
            yield Verdict.WARNING, f"{name} is off, so a power cut can lose accepted uploads"
    if setting("autovacuum") == "off":
        yield Verdict.WARNING, "autovacuum is off, so the job ledger will grow slow"
    used = session.execute(text("SELECT sum(numbackends) FROM pg_stat_database")).scalar_one()
    usage = f"{used} of {setting('max_connections')} connections are in use"
    if used > CROWDED_SHARE * int(setting("max_connections")):
        yield Verdict.WARNING, f"{usage}; lower FECG_DATABASE_CONNECTIONS, or add PgBouncer"
    else:
        yield Verdict.OK, usage


def check_objects(store: Store) -> Remarks:
    objects, prefix = store.objects, f"doctor-{uuid4().hex}/"
    place = store.settings.s3_bucket or store.settings.data_dir / "objects"
    objects.check()
    try:
        fault = _first_object_fault(objects, prefix)
    finally:
        with suppress(Unavailable):
            for name in ("small", "in-parts"):
                objects.delete(prefix + name)
            objects.delete_prefix(prefix)
    if fault:
        yield Verdict.FAILED, f"{place} {fault}"
    else:
        yield Verdict.OK, f"wrote, read, listed, deleted and erased in {place}"
    if isinstance(objects, S3Store) and objects.keeps_versions():
        yield Verdict.WARNING, "versioning is on, so erased data lives on until old versions expire"


def _first_object_fault(objects: ObjectStore, prefix: str) -> str | None:
    contents = {f"{prefix}small": uuid4().bytes, f"{prefix}in-parts": bytes(PART_BYTES) + uuid4().bytes}
    for key, content in contents.items():
        objects.put_bytes(key, content)
        if objects.get_bytes(key) != content:
            return "gave back other bytes than it was given"
    if {found.key for found in objects.list(prefix)} != set(contents):
        return "does not list what was just written"
    objects.delete(f"{prefix}in-parts")
    try:
        objects.delete_prefix(prefix)
    except Unavailable as error:
        return f"refuses to erase objects, so no erasure would finish ({error})"
    for key in contents:
        with suppress(NotFound):
            objects.get_bytes(key)
            return "keeps objects that it says are deleted, so no erasure would be real"
    return None


def check_ownership(store: Store) -> Remarks:
    if not owns_objects(store):
        yield (
            Verdict.FAILED,
            "they belong to another database; if that one is gone for good, delete the object `owner`",
        )


def check_broker(store: Store) -> Remarks:
    if store.broker.address is None and store.database.is_sqlite:
        yield Verdict.WARNING, "none is running; `fecg up` starts one"
        return
    store.broker.check_delivery()
    yield Verdict.OK, "passed a message on"
    if store.broker.address is not None and store.broker.address.is_unverified_tls:
        yield Verdict.WARNING, "its certificate is not checked; give ssl_ca_certs instead of ssl_cert_reqs"
    try:
        policy = store.broker.redis.info("memory")["maxmemory_policy"]  # type: ignore[union-attr,index]
    except (RedisError, KeyError):
        return  # hosted services may hide it
    if policy != "noeviction":
        yield Verdict.WARNING, f"maxmemory-policy is {policy}; set it to noeviction"


def check_disks(store: Store) -> Remarks:
    check_scratch()
    largest = limits.size_text(limits.MAX_UPLOAD_BYTES)
    for folder in [scratch_folder(), *[store.settings.data_dir] * store.settings.uses_data_dir]:
        if (free := free_bytes(folder)) is not None:
            verdict = Verdict.OK if free > limits.MAX_UPLOAD_BYTES else Verdict.WARNING
            yield verdict, f"{limits.size_text(free)} free in {folder}; an upload takes up to {largest}"


def check_sign_on(store: Store) -> Remarks:
    """Only warnings, since passwords work without the provider."""
    if store.settings.oidc_issuer is None:
        return
    try:
        check_provider(store.settings)
    except StoreError as error:
        yield Verdict.WARNING, str(error)
    else:
        yield Verdict.OK, "the provider answers"
    if store.settings.public_url is None:
        yield Verdict.WARNING, "set FECG_PUBLIC_URL, the address to which the provider sends people back"
