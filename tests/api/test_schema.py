"""Schemathesis against the OpenAPI document: no 5xx and no answer off its schema. `--long` tries far more."""

from collections import Counter

import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, given
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st
from openapi_spec_validator import validate
from schemathesis import GenerationMode, checks

from tests.support import clinic

checks.load_all_checks()
CHECKS = [
    checks.not_a_server_error,
    checks.status_code_conformance,
    checks.content_type_conformance,
    checks.response_headers_conformance,
    checks.response_schema_conformance,
]
LISTED = {
    f"{name}_id": f"{name}s"
    for name in ("patient", "alert", "user", "assignment", "campaign", "schedule", "job", "team")
}
SLOW = ("/report", "/password", "/v1/session", "/v1/users")  # they draw a PDF or hash a password


def real_values(admin):
    """So that requests get past 404."""
    real = {
        name: [each["id"] for each in admin.get(f"/v1/{path}").json["items"]] for name, path in LISTED.items()
    }
    real["key_id"] = [key["id"] for key in admin.get("/v1/keys").json["items"] if key["role"] == "device"]
    recordings = admin.get("/v1/recordings").json["items"][1:]
    real["recording_id"] = [each["id"] for each in recordings]
    real["analysis_id"] = [each["current_analysis_id"] for each in recordings]
    return real | {"position": [0], "method": ["auto", "ts"]}


def make_real(case, real, choice):
    if case.path.endswith("/exports/{name}"):
        real = real | {"name": ["rates", "edf", "fhir"]}
    for part in (case.path_parameters, case.query, case.body):
        for name in part.keys() & real.keys() if isinstance(part, dict) else ():
            part[name] = real[name][choice % len(real[name])]
    for name in (case.query or {}).keys() & {"cursor"}:
        del case.query[name]


def in_safe_order(operations):
    """Changes first, so that reads meet what they stored. Deletions last, and the patient's last of all."""
    rank = {"get": 1, "delete": 2}
    return sorted(operations, key=lambda each: (rank.get(each.method.lower(), 0), "patients" in each.path))


def test_the_document_is_valid_openapi(admin):
    validate(admin.get("/openapi.json").json)


@pytest.mark.backends("production")  # the stricter of the two databases
@pytest.mark.timeout(3600)
def test_no_request_gets_a_server_error_or_an_answer_off_its_schema(request, store):
    examples = 60 if request.config.getoption("long") else 5
    admin, key = clinic.fill(store)
    schema = schemathesis.openapi.from_wsgi("/openapi.json", admin.application)
    schema.config.generation.update(with_security_parameters=False)
    real, statuses, failures = real_values(admin), Counter(), []

    for operation in in_safe_order(found.ok() for found in schema.get_all_operations()):
        cases = operation.as_strategy()
        if request.config.getoption("long"):
            cases |= operation.as_strategy(generation_mode=GenerationMode.NEGATIVE)

        @hypothesis_settings(
            max_examples=examples // 5 if operation.path.endswith(SLOW) else examples,
            phases=[Phase.generate],
            suppress_health_check=list(HealthCheck),
        )
        @given(cases, st.integers(0, 4))
        def fuzz(case, choice):
            if choice < 4:
                make_real(case, real, choice)
            response = case.call(headers={"Authorization": f"Bearer {key}"})
            statuses[response.status_code] += 1
            case.validate_response(response, checks=CHECKS)

        try:
            fuzz()
        except (Exception, BaseExceptionGroup) as failure:
            failures.append(f"{operation.label}: {failure}")

    clinic.flush_audit(admin)
    print(f"{statuses.total()} requests: {dict(sorted(statuses.items()))}")
    assert not failures, "\n\n".join(failures)
    assert statuses[404] < statuses.total() / 4 < statuses[200]
