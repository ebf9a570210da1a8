"""What can be checked of the deployment files without a container engine."""

import re
import tomllib

import kubernetes_validate
import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families

from store.settings import Settings
from tests.support.deployment import PARTS
from tests.support.servers import COMPOSE, DEPLOY

KUBERNETES = DEPLOY / "kubernetes"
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
        if path.is_file() and path.name != ".env":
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
