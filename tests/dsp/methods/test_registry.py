import pytest

from dsp.errors import MethodError, UnsuitableRecording
from dsp.methods.registry import BENCHMARK_ONLY, METHODS, get_method, parse_params, require_leads

ICAS = [
    "jade",
    "fastica",
    "robustica",
    "amuse",
    "erica",
    "flexica",
    "infomax",
    "kica",
    "radical",
    "simbec",
    "sobi",
]
PUBLISHED = [name for name in METHODS if name != "auto"]


def test_every_promised_name_is_there():
    patterns = ["{0}", "ts-{0}", "ts-pca-{0}", "ts-ekf-{0}", "{0}-ts", "{0}-ts-{0}", "{0}-ftf"]
    named = {"auto", "ts", "tsc", "ts-pca", "ts-ekf", "pca", "pica", "fuse", "fuse-smooth"}
    named |= {"ekf", "enkf", "lms", "rls", "fastica-svd"}
    assert set(METHODS) >= named | {pattern.format(ica) for pattern in patterns for ica in ICAS}


@pytest.mark.parametrize(
    ("asked", "name"),
    [("ica", "jade"), ("ICA-TS-ICA", "jade-ts-jade"), ("ts-pca-ica", "ts-pca-jade"), (" pica ", "pica")],
)
def test_ica_means_jade_and_case_does_not_matter(asked, name):
    assert get_method(asked).name == name


def test_a_misspelt_name_gets_a_suggestion():
    with pytest.raises(MethodError, match="nearest are fastica"):
        get_method("fastcia")


@pytest.mark.parametrize("name", ["fuse-chall", "const-hr"])
def test_methods_that_invent_a_rate_cannot_be_chosen_by_name(name):
    assert name in BENCHMARK_ONLY
    with pytest.raises(MethodError, match="invents a rate"):
        get_method(name)


def test_no_published_method_uses_the_tracker_unless_asked():
    for name in PUBLISHED:
        assert parse_params(METHODS[name], None).detector != "tracker"
        assert parse_params(METHODS[name], {"detector": "tracker"}).detector == "tracker"


def test_every_number_is_described_and_bounded_on_both_sides():
    for name in PUBLISHED:
        for key, field in METHODS[name].params.model_json_schema()["properties"].items():
            assert field["description"]
            if field["type"] in ("integer", "number") and key != "seed":
                assert field.keys() & {"minimum", "exclusiveMinimum"}, (name, key)
                assert field.keys() & {"maximum", "exclusiveMaximum"}, (name, key)


def test_a_chain_takes_the_parameters_of_both_its_stages_even_as_text():
    params = parse_params(get_method("ts-pca-sobi"), {"components": "3", "lags": 20})
    assert (params.components, params.lags, params.highpass_hz) == (3, 20, 10)


@pytest.mark.parametrize(
    ("name", "values", "message"),
    [
        ("ts", {"cycles": 5}, "'cycles' is not a parameter .*template_cycles"),
        ("ts", {"template_cycles": 10**9}, "template_cycles: .* 1000, got 1000000000"),
        ("ts", {"highpass_hz": float("nan")}, "highpass_hz: .*finite"),
        ("ts", {"detector": "best"}, "detector: .*pan-tompkins"),
        ("ts", [1], "must map names to values"),
        ("jade-ftf", {"order": 64, "forgetting": 0.99}, "forgetting must be above 0.9922"),
    ],
)
def test_a_bad_parameter_is_named_with_what_is_allowed(name, values, message):
    with pytest.raises(MethodError, match=message):
        parse_params(get_method(name), values)


def test_too_few_leads_are_refused_with_the_methods_that_would_work():
    with pytest.raises(UnsuitableRecording, match="at least 2 abdominal leads") as refusal:
        require_leads(get_method("fuse"), 1, 0)
    offered = str(refusal.value).split("would work: ")[1].split(", ")
    assert offered == ["auto", "ts", "tsc", "ts-pca", "ts-ekf", "ekf", "enkf"]


def test_a_chest_method_is_refused_without_a_chest_lead():
    require_leads(get_method("rls"), 1, 1)
    with pytest.raises(UnsuitableRecording, match="needs a chest lead"):
        require_leads(get_method("rls"), 4, 0)
