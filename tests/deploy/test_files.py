"""What can be checked of the deployment files without a container engine."""

import re
import runpy
import subprocess
import sys
import tomllib

import kubernetes_validate
import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families

from store.settings import Settings
from tests.support.deploy_files import (
    COMPOSE,
    DEPLOY,
    KUBERNETES,
    compose_environment,
    kubernetes_environment,
)
from tests.support.deployment import PARTS

POSTGRES_CONNECTIONS = 100 - 3  # its default, less those kept for superusers
SECRETS = dict.fromkeys(("POSTGRES_PASSWORD", "REDIS_PASSWORD", "S3_SECRET_KEY"), "secret")
OLDEST_KUBERNETES = "1.32"
SETTINGS = {f"FECG_{name.upper()}" for name in Settings.model_fields}


@pytest.fixture(scope="module")
def manifests():
    names = yaml.safe_load((KUBERNETES / "kustomization.yaml").read_text())["resources"]
    assert {*names, "kustomization.yaml"} == {path.name for path in KUBERNETES.iterdir()}
    found = [each for name in names for each in yaml.safe_load_all((KUBERNETES / name).read_text())]
    return {(each["kind"], each["metadata"]["name"]): each for each in found}


def test_the_manifests_fit_the_schemas_of_kubernetes(manifests):
    for manifest in manifests.values():
        if not manifest["apiVersion"].startswith("keda.sh"):
            kubernetes_validate.validate(manifest, OLDEST_KUBERNETES, strict=True)


@pytest.mark.parametrize("part", PARTS)
def test_kubernetes_runs_the_commands_and_probes_that_are_tested_from_the_compose_file(manifests, part):
    pod = manifests["Deployment", part]["spec"]["template"]["spec"]
    (container,) = pod["containers"]
    assert container["args"] == COMPOSE[part]["command"]
    assert pod["securityContext"]["runAsNonRoot"]
    healthcheck = COMPOSE[part]["healthcheck"]["test"][-1]
    if part == "api":
        assert container["readinessProbe"]["httpGet"]["path"] in healthcheck
    else:
        assert container["livenessProbe"]["exec"]["command"][-1] == healthcheck


def test_the_autoscaler_finds_each_queues_length(manifests, admin):
    for queue in ("live", "batch"):
        trigger = manifests["ScaledObject", f"{queue}-worker"]["spec"]["triggers"][0]["metadata"]
        answer = admin.get(trigger["url"].partition(":8000")[2]).json
        listed, field = re.fullmatch(
            rf'(\w+)\.#\(queue=="{queue}"\)\.(\w+)', trigger["valueLocation"]
        ).groups()
        assert [each[field] for each in answer[listed] if each["queue"] == queue] == [0]


def test_the_files_name_only_real_settings():
    for path in DEPLOY.rglob("*"):
        if path.is_file() and path.name != ".env" and path.suffix != ".pyc":
            assert set(re.findall(r"FECG_\w+", path.read_text())) <= SETTINGS, path


def test_the_image_has_every_package_and_is_not_root():
    dockerfile, allowed = ((DEPLOY / name).read_text() for name in ("Dockerfile", "Dockerfile.dockerignore"))
    project = tomllib.loads((DEPLOY.parent / "pyproject.toml").read_text())
    copied = {
        source for line in re.findall(r"^COPY (?!--)(.*) \S+$", dockerfile, re.M) for source in line.split()
    }
    assert copied >= set(project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"])
    assert all((DEPLOY.parent / source).exists() and f"!{source}\n" in allowed for source in copied)
    assert int(re.findall(r"^USER (\d+)$", dockerfile, re.M)[-1]) > 0


def test_the_alert_rules_use_only_metrics_that_exist(admin):
    families = {family.name for family in text_string_to_metric_families(admin.get("/metrics").text)}
    (group,) = yaml.safe_load((DEPLOY / "prometheus/alerts.yml").read_text())["groups"]
    used = {name for rule in group["rules"] for name in re.findall(r"fecg_\w+", rule["expr"])}
    assert used and {re.sub("_(total|bucket)$", "", name) for name in used} <= families


@pytest.mark.parametrize("service", [*PARTS, "migrate"])
def test_compose_passes_every_setting_on(service):
    chosen = {name: f"the operator's {name}" for name in SETTINGS}
    assert chosen.items() <= compose_environment(service, SECRETS | chosen).items()


def test_compose_gives_valid_settings_from_the_example_and_for_amazon(monkeypatch):
    example = dict(re.findall(r"^(\w+)=(.*)$", (DEPLOY / "env.example").read_text(), re.M))
    amazon = dict.fromkeys(("FECG_S3_ENDPOINT_URL", "FECG_S3_ACCESS_KEY", "FECG_S3_SECRET_KEY"), "")
    for changes, endpoint in (({}, "http://seaweedfs:8333/"), (amazon, "None")):
        for name, value in compose_environment("api", example | SECRETS | changes).items():
            monkeypatch.setenv(name, value)
        assert str(Settings().s3_endpoint_url) == endpoint
        assert str(Settings().public_url) == "https://localhost/"


def test_only_our_own_containers_share_a_network_with_seaweedfs():
    networks = set(COMPOSE["seaweedfs"]["networks"])
    neighbours = {name for name, service in COMPOSE.items() if networks & set(service["networks"])}
    assert neighbours == {*PARTS, "migrate", "seaweedfs"}


@pytest.mark.parametrize(
    "call",
    [
        "messaging_pb.SeaweedS3IamCache/ListPolicies",
        "s3_lifecycle_pb.SeaweedS3LifecycleInternal/LifecycleDelete",
    ],
)
def test_seaweedfs_grpc_port_refuses_a_caller_without_a_token(seaweed, call):
    url = f"http://127.0.0.1:{seaweed.grpc_port}/{call}"
    options = ["--silent", "--include", "--http2-prior-knowledge", "--noproxy", "*", "--data-binary", "@-"]
    answer = subprocess.run(
        ["curl", *options, "--header", "Content-Type: application/grpc", url],
        input=bytes(5),  # gRPC's frame of an empty message
        capture_output=True,
    )
    assert b"grpc-status: 16" in answer.stdout  # UNAUTHENTICATED


def test_kubernetes_at_its_maxima_and_in_mid_update_fits_postgresqls_default_connections(manifests):
    most_pods = {part: manifests["Deployment", part]["spec"].get("replicas") for part in PARTS}
    for (kind, part), manifest in manifests.items():
        if field := {"ScaledObject": "maxReplicaCount", "HorizontalPodAutoscaler": "maxReplicas"}.get(kind):
            most_pods[part] = manifest["spec"][field]
    total = 0
    for part, pods in most_pods.items():
        surge = manifests["Deployment", part]["spec"]["strategy"]["rollingUpdate"]["maxSurge"]
        processes = (
            re.search(r"--(?:workers|concurrency)=(\d+)|$", " ".join(COMPOSE[part]["command"]))[1] or 1
        )
        total += (
            (pods + surge) * int(processes) * int(kubernetes_environment(part)["FECG_DATABASE_CONNECTIONS"])
        )
    assert total <= POSTGRES_CONNECTIONS


@pytest.mark.parametrize(
    ("platform", "reason"),
    [
        (("CPython", (3, 11), "Linux", "x86_64", "2.36"), None),
        (("CPython", (3, 14), "Darwin", "arm64", ""), None),
        (("CPython", (3, 10), "Linux", "x86_64", "2.36"), "PYTHON="),
        (("CPython", (3, 15), "Linux", "aarch64", "2.41"), "3.15"),
        (("PyPy", (3, 11), "Linux", "x86_64", "2.36"), "PyPy"),
        (("CPython", (3, 12), "Darwin", "x86_64", ""), "Intel"),
        (("CPython", (3, 12), "Linux", "x86_64", ""), "no glibc"),
        (("CPython", (3, 12), "Linux", "x86_64", "2.17"), "glibc 2.17"),
        (("CPython", (3, 12), "Windows", "AMD64", ""), "Windows"),
    ],
)
def test_make_says_why_a_platform_is_not_supported(platform, reason):
    found = runpy.run_path(str(DEPLOY / "check_platform.py"))["obstacle"](*platform)
    assert found is None if reason is None else reason in found


def test_the_platform_that_runs_the_tests_is_supported():
    assert subprocess.run([sys.executable, DEPLOY / "check_platform.py"]).returncode == 0
