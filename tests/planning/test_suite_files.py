"""Reading suites: encodings, overrides, sweeps, and one clear message for each bad input."""

import codecs

import pytest

from fpfbench import InputError
from fpfbench.planning.keys import parse_assignment
from fpfbench.planning.load_plan import load_plan
from fpfbench.planning.plan import make_plan
from fpfbench.planning.suite_files import bundled_suites

CLEAN = """\
title = "σ and α"
trials = 1000
metrics = ["variance_mse"]

[model]
kind = "linear"
drift = -0.5

[time]
step = 0.01
horizon = 1.0

[sweep]
particles = [20, 100]
"model.drift" = [-0.5, 0.5]

[methods.fpf]
kind = "fpf"
gain = { kind = "constant", ddof = 1 }

[methods.bootstrap]
kind = "bootstrap"

[quick]
trials = 4
particles = [10]
time.horizon = 0.1
"""


@pytest.fixture
def load(tmp_path):
    def load(content=CLEAN, *assignments, quick=False):
        path = tmp_path / "mine.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_plan(path, quick=quick, overrides=dict(map(parse_assignment, assignments)))

    return load


def dimensions(plan):
    return {m.label: {axis.dimension: axis.labels for axis in m.axes} for m in plan.methods}


@pytest.mark.parametrize(
    "content",
    [
        codecs.BOM_UTF8 + CLEAN.encode(),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.encode("utf-16"),
        codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
        CLEAN.encode("utf-16-le"),
        CLEAN.encode("utf-32"),
        CLEAN.replace("1000", "1e3"),
        CLEAN.replace("[20, 100]", "[2e1, 1e2]"),
        CLEAN.replace('"model.drift"', "model.drift"),
    ],
    ids=range(10),
)
def test_other_spellings_read_as_the_clean_file(load, content):
    plan, clean = load(content), load()
    assert plan.resolved() == clean.resolved()
    assert repr(dimensions(plan)) == repr(dimensions(clean))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("trials = 1000", "trails = 5", ["trails", "did you mean 'trials'"]),
        ("trials = 1000", "trials = 2.5", ["trials", "2.5"]),
        ("trials = 1000", "trials = true", ["trials", "expected a number"]),
        ("trials = 1000", "trials = 1e12", ["limits.trials"]),
        ("trials = 1000", "trials = ", ["not valid TOML", "line 2"]),
        ('"linear"', '"liner"', ["model.kind", "did you mean 'linear'"]),
        ("drift = -0.5", "process_noise = -1", ["model.process_noise", "negative"]),
        ("drift = -0.5", "observation_noise = 0", ["model.observation_noise", "positive"]),
        ("drift = -0.5", "prior_mean = nan", ["model.prior_mean", "finite"]),
        ("drift = -0.5", "observation = [[1, 2], [3]]", ["model.observation", "equal length"]),
        ("drift = -0.5", "dimension = 3\nobservation = [[1, 2]]", ["model.observation", "(1, 2)"]),
        ("[-0.5, 0.5]", '[-0.5, "up"]', ["model.drift", "'up'"]),
        ("[-0.5, 0.5]", "[0.5, 0.5]", ["sweep.model.drift", "twice"]),
        ("[-0.5, 0.5]", "0.5", ["sweep.model.drift", "list"]),
        ('"model.drift"', '"drift"', ["sweep", "did you mean 'model.drift'"]),
        ('"model.drift"', '"model.drfit"', ["model.drfit", "did you mean 'drift'"]),
        ("[20, 100]", "[1, 100]", ["particles", "2"]),
        ("[20, 100]", "[1e10]", ["limits.memory_gb"]),
        ("horizon = 1.0", "horizon = 1.005", ["time.horizon", "multiple"]),
        ("horizon = 1.0", "horizon = 1e9", ["limits.particle_steps"]),
        ("step = 0.01", "", ["time.step", "required"]),
        ("ddof = 1", "dof = 1", ["methods.fpf.gain.dof", "did you mean 'ddof'"]),
        ('"constant"', '"konstant"', ["methods.fpf.gain.kind", "did you mean 'constant'"]),
        ('kind = "bootstrap"', "", ["methods.bootstrap.kind", "name a filter"]),
        (
            'kind = "bootstrap"',
            'kind = "bootstrap"\nresampling = "x"',
            ["resampling", "systematic"],
        ),
        ('kind = "bootstrap"', 'kind = "bootstrap"\nsweep."model.drift" = [1]', ["same problems"]),
        ("methods.bootstrap", "methods.FPF", ["'fpf'", "'FPF'"]),
        ('["variance_mse"]', '["varience_mse"]', ["metrics", "did you mean 'variance_mse'"]),
        ('["variance_mse"]', '["gain_error"]', ["metrics", "gain_error"]),
        ('["variance_mse"]', '["rmse", "rmse"]', ["metrics", "twice"]),
        ("[quick]", "[record]\ninterval = 0.015\n[quick]", ["record.interval", "multiple"]),
        ("[quick]", "[density]\nkind = 'mixture'\n[quick]", ["density", 'study = "gain"']),
        ("[quick]", "[truth]\ninitial_state = [1, 2]\n[quick]", ["truth.initial_state"]),
    ],
)
def test_bad_input_names_the_file_and_the_key(load, old, new, words):
    with pytest.raises(InputError) as caught:
        load(CLEAN.replace(old, new))
    message = str(caught.value)
    assert "\n" not in message
    assert all(word in message for word in ["mine.toml", *words]), message


def test_a_legacy_code_page_is_refused_with_its_line(load):
    with pytest.raises(InputError, match=r"line 1 is not UTF-8"):
        load(CLEAN.replace("σ and α", "Beneš").encode("cp1252"))


def test_a_misspelt_bundled_suite_is_suggested():
    with pytest.raises(InputError, match="did you mean 'yang2013-linear'"):
        load_plan("yang2013-liner")


def test_a_metric_without_a_reference_is_refused_with_the_way_out():
    with pytest.raises(InputError, match=r"'mean_mse' needs a reference.*bootstrap"):
        load_plan("lorenz63", overrides={"metrics": ["mean_mse"]})


def test_limits_can_be_raised(load):
    assert load(CLEAN, "trials=2e6", "limits.trials=1e8").suite.trials == 2_000_000


def test_quick_comes_before_overrides(load):
    plan = load(CLEAN, "trials=7", quick=True)
    assert plan.suite.trials == 7
    assert plan.problems[0].problem.clock.horizon == 0.1
    assert dimensions(plan)["fpf"] == {"particles": (10,)}


@pytest.mark.parametrize(
    "assignment",
    ["model.drift=2", "model.drift=[2]", "sweep.model.drift=[2]", 'sweep."model.drift"=[2]'],
)
def test_setting_a_swept_key_replaces_its_sweep(load, assignment):
    assert [problem.model.drift for _, problem in load(CLEAN, assignment).problems] == [2.0]


def test_overrides_reach_into_methods_and_need_no_quotes(load):
    plan = load(
        CLEAN,
        "methods.bootstrap.resampling=residual",
        "methods.fpf.gain=kernel",
        "methods.fpf.gain.epsilon=0.2",
    )
    fpf, bootstrap = (method.variants[0].solver for method in plan.methods)
    assert (fpf.gain.kind, fpf.gain.epsilon, bootstrap.resampling) == ("kernel", 0.2, "residual")


def test_an_override_for_an_unknown_method_is_refused(load):
    with pytest.raises(InputError, match="did you mean 'fpf'"):
        load(CLEAN, "methods.fpff.inflation=1.1")


def test_a_sweep_reaches_only_the_methods_that_have_the_parameter(load):
    plan = load(
        CLEAN,
        "methods.exact=kalman",
        "methods.big={kind='bootstrap', particles=5000}",
        "sweep.resample_below=[0, 1]",
        "methods.fpf.sweep.gain.ddof=[0, 1]",
        "sweep.methods.big.resampling=['residual']",
    )
    assert dimensions(plan) == {
        "fpf": {"particles": (20, 100), "ddof": (0, 1)},
        "bootstrap": {"particles": (20, 100), "resample_below": (0, 1)},
        "exact": {},
        "big": {"resample_below": (0, 1), "resampling": ("residual",)},
    }
    assert plan.methods[3].particles == 5000


def test_keys_with_the_same_last_part_get_distinct_dimensions(load):
    plan = load(CLEAN, "sweep.truth.model.drift=[0.1]")
    assert [axis.dimension for axis in plan.axes] == ["model_drift", "truth_model_drift"]
    assert (plan.problems[0].problem.model.drift, plan.problems[0].problem.truth_model.drift) == (
        -0.5,
        0.1,
    )


@pytest.mark.parametrize(
    ("label", "group"),
    [("<b>a_b & 5%", "<b>a_b & 5%"), ("a/b", "a%2Fb"), ("..", "%2E."), ("truth", "truth_method")],
)
def test_labels_become_safe_group_names(load, label, group):
    assert load().group_name(label) == group


@pytest.mark.parametrize("name", bundled_suites())
def test_a_resolved_suite_rebuilds_the_same_study(name):
    plan = load_plan(name)
    again = make_plan(plan.resolved())
    assert again.cells == plan.cells
    assert [(at, one.resolved()) for at, one in again.problems] == [
        (at, one.resolved()) for at, one in plan.problems
    ]


def test_a_swept_table_is_labelled_by_its_kind_unless_that_is_ambiguous(load):
    plan = load(CLEAN, "sweep.gain=['constant', {kind='constant', ddof=1}, {kind='kernel'}]")
    assert dimensions(plan)["fpf"]["gain"] == (
        "constant",
        '{"kind": "constant", "ddof": 1}',
        "kernel",
    )
