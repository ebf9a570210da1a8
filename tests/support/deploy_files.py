"""The files in deploy/, read as Compose and Kubernetes would read them."""

import re
from pathlib import Path

import yaml

DEPLOY = Path(__file__).parents[2] / "deploy"
KUBERNETES = DEPLOY / "kubernetes"
COMPOSE = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
_INNERMOST_VARIABLE = re.compile(r"\$\{(\w+)(:?)([?-])([^${}]*)\}")


def _interpolate(text, variables):
    def value(match):
        name, colon, operator, default = match.groups()
        if variables.get(name) or (name in variables and not colon):
            return variables[name]
        assert operator == "-", f"{name} is required"
        return default

    while _INNERMOST_VARIABLE.search(text):
        text = _INNERMOST_VARIABLE.sub(value, text)
    return text


def compose_environment(service, dotenv):
    """A container's variables, given those in deploy/.env. `environment` wins over `env_file`."""
    reads_dotenv = ".env" in [each["path"] for each in COMPOSE[service].get("env_file", ())]
    declared = {name: _interpolate(text, dotenv) for name, text in COMPOSE[service]["environment"].items()}
    return (dotenv if reads_dotenv else {}) | declared


def kubernetes_environment(part):
    """The variables that only this part's container has."""
    deployment = next(yaml.safe_load_all((KUBERNETES / f"{part}.yaml").read_text()))
    (container,) = deployment["spec"]["template"]["spec"]["containers"]
    return {each["name"]: each["value"] for each in container["env"]}
