"""`fecg backup`, `restore` and `doctor`."""

import shutil

import pytest
from oidc_provider_mock import run_server_in_thread
from pydantic import SecretStr
from typer.testing import CliRunner

import migrations
from cli.errors import CommandError
from cli.main import build_app
from store.errors import Conflict, CorruptObject, Invalid
from store.monitoring.orphans import owns_objects
from store.service import Store
from store.settings import Settings
from tests.cli.in_process import fecg
from tests.support import clinic
from tests.support.servers import free_ports
from tests.support.service import upload


@pytest.fixture
def use(monkeypatch):
    """Call it to put settings where a command finds them."""
    monkeypatch.setattr("store.infrastructure.logs.configure_logging", lambda _level: None)

    def export(settings):
        for name, value in settings:
            monkeypatch.delenv(f"FECG_{name.upper()}", raising=False)
            if name in settings.model_fields_set:
                text = value.get_secret_value() if isinstance(value, SecretStr) else str(value)
                monkeypatch.setenv(f"FECG_{name.upper()}", text)
        return settings

    return export


@pytest.fixture
def backup(admin, patient_id, settings, use, tmp_path_factory):
    upload(admin, patient_id)
    use(settings)
    folder = tmp_path_factory.mktemp("backup")
    assert "1 objects" in fecg("backup", folder)
    return folder


def doctor():
    result = CliRunner().invoke(build_app("doctor"), ["doctor"], catch_exceptions=False)
    return result.exit_code, result.stdout


def test_a_service_moves_from_embedded_to_production_and_back_whole(store, new_settings, use, tmp_path):
    admin, key = clinic.fill(store)
    said = clinic.answers(admin)
    moved = [Store(new_settings(backend, migrated=True)) for backend in ("production", "embedded")]
    use(store.settings)
    for step, target in enumerate(moved):
        fecg("backup", tmp_path / f"backup-{step}")
        use(target.settings)
        fecg("restore", tmp_path / f"backup-{step}")
    for target in moved:
        admin = clinic.client_with(target, key)
        assert clinic.answers(admin) == said
        assert owns_objects(target)
        clinic.assert_work_goes_on(target, admin)
        target.close()


def test_a_restored_copy_does_not_own_the_originals_objects(backup, store, new_settings, use, tmp_path):
    assert owns_objects(store)
    fecg("backup", tmp_path / "marked")
    copy = Store(use(new_settings("embedded")))
    fecg("migrate")
    assert owns_objects(copy)
    fecg("restore", tmp_path / "marked")
    assert owns_objects(copy)
    copy.objects = store.objects
    assert not owns_objects(copy)


def test_nothing_is_overwritten_by_a_backup_or_a_restore(backup):
    with pytest.raises(Invalid, match="not empty"):
        fecg("backup", backup)
    with pytest.raises(Conflict, match="restore into an empty one"):
        fecg("restore", backup)


@pytest.mark.parametrize(
    ("pattern", "error"),
    [("objects/**/0", CorruptObject), ("tables/recordings.*", CorruptObject), ("manifest.json", Invalid)],
)
def test_a_damaged_backup_is_refused_and_a_sound_one_can_follow(
    backup, new_settings, use, tmp_path, pattern, error
):
    damaged = shutil.copytree(backup, tmp_path / "damaged")
    (path,) = damaged.glob(pattern)
    path.write_bytes(path.read_bytes()[:-2])
    use(new_settings("embedded"))
    with pytest.raises(error, match="damaged"):
        fecg("restore", damaged)
    assert "Restored" in fecg("restore", backup)


def test_a_backup_says_which_uploads_have_rotted(backup, store, tmp_path):
    (stored,) = store.objects.list("recordings/")
    store.objects.put_bytes(stored.key, b"rotted")
    with pytest.raises(CommandError, match=f"checksum.*{stored.key}"):
        fecg("backup", tmp_path / "second")


def test_the_doctor_finds_a_misspelt_setting_and_missing_processes(store, use, monkeypatch):
    use(store.settings)
    monkeypatch.setenv("FECG_RETENTION_DAY", "30")
    status, report = doctor()
    assert status == 0
    assert "did you mean FECG_RETENTION_DAYS?" in report
    assert "no `fecg scheduler` is running" in report


def test_the_doctor_names_each_service_that_is_down_but_no_password(use, tmp_path):
    database, broker, objects = (f"127.0.0.1:{port}" for port in free_ports(3))
    s3 = {"s3_bucket": "b", "s3_access_key": "dummy", "s3_secret_key": "hunter2"}
    urls = {
        "database_url": f"postgresql://u:hunter2@{database}/d",
        "broker_url": f"redis://:hunter2@{broker}",
    }
    use(Settings(data_dir=tmp_path, s3_endpoint_url=f"http://{objects}", **s3, **urls))
    status, report = doctor()
    assert status == 1
    failed = [line.split()[1] for line in report.splitlines() if line.startswith("failed")]
    assert failed == ["database", "objects", "broker"]
    assert "refused" in report and "hunter2" not in report


def test_the_doctor_says_when_alerts_would_reach_nobody(store, use, monkeypatch):
    use(store.settings)
    assert "only an open dashboard shows them" in doctor()[1]
    monkeypatch.setenv("FECG_NOTIFY_CONTACTS", "ward=nosuchscheme://hunter2@127.0.0.1")
    status, report = doctor()
    assert status == 1 and "cannot use the URL of ward" in report and "hunter2" not in report


@pytest.mark.backends("embedded")
def test_the_doctor_tries_the_sign_on_provider(store, use, monkeypatch):
    def sign_on_lines():
        return "".join(line for line in doctor()[1].splitlines() if "sign-on" in line)

    use(store.settings)
    monkeypatch.setenv("AUTHLIB_INSECURE_TRANSPORT", "1")  # for the provider's plain HTTP
    monkeypatch.setenv("FECG_OIDC_CLIENT_ID", "fecg")
    with run_server_in_thread() as provider:
        monkeypatch.setenv("FECG_OIDC_ISSUER", f"http://localhost:{provider.server_port}")
        lines = sign_on_lines()
        assert "the provider answers" in lines and "FECG_PUBLIC_URL" in lines
    monkeypatch.setenv("FECG_OIDC_ISSUER", f"http://127.0.0.1:{free_ports(1)[0]}")
    assert "gave no usable answer" in sign_on_lines()


def test_a_process_refuses_postgresql_until_it_is_migrated(new_settings, use):
    settings = use(new_settings("production"))
    with pytest.raises(Conflict, match="run `fecg migrate`"):
        fecg("scheduler")
    assert migrations.revisions()[-1] in fecg("migrate", "--create-bucket")
    migrations.require_current(Store(settings).database)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("FECG_DATABASE_URL", "mysql://u:hunter2@127.0.0.1/d"),
        ("FECG_BROKER_URL", "redis://:hunter2/x@127.0.0.1"),
        ("FECG_S3_SECRET_KEY", "hunter2"),
        ("FECG_S3_PREFIX", "no-slash"),
        ("FECG_RETENTION_DAYS", "0"),
    ],
)
def test_a_bad_setting_is_named_but_not_quoted(monkeypatch, name, value):
    monkeypatch.setenv(name, value)
    with pytest.raises(CommandError, match=name) as refusal:
        doctor()
    assert "hunter2" not in str(refusal.value)
