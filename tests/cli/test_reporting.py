import pytest

import fpfbench
from fpfbench.cli import main
from tests.analysis.stores import planted, power_laws

CLAIM = {"statement": "a wins", "method": "a", "versus": "b"}


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    claims = [CLAIM | {"kind": "below"}, CLAIM | {"kind": "above"}]
    tree = planted(power_laws({"a": 1, "b": 3}), claims=claims, figures=[{"kind": "score"}])
    return fpfbench.export(tree, tmp_path_factory.mktemp("cli") / "x.zip", everything=True)


@pytest.fixture
def command(capsys):
    def run(*arguments):
        with pytest.raises(SystemExit) as ending:
            main(list(map(str, arguments)))
        return ending.value.code, *capsys.readouterr()

    return run


def test_table_filters(command, store):
    filters = "--method b --metric cpu_time --where particles=10 --where particles=[100]"
    code, out, _ = command("table", store, "--format", "csv", *filters.split())
    rows = [line.split(",")[:3] for line in out.splitlines()[1:]]
    assert (code, rows) == (0, [["b", "10", "cpu_time"], ["b", "100", "cpu_time"]])


def test_a_contradicted_claim_fails_only_when_strict(command, store, tmp_path):
    code, out, _ = command("verify", store)
    assert code == 0
    assert "Claims: 1 reproduced, 1 contradicted." in out
    assert command("verify", store, "--strict")[0] == 1
    suite = tmp_path / "suite.toml"
    suite.write_text('[[claims]]\nkind = "no_divergence"\nstatement = "stable"')
    assert command("verify", store, "--strict", "--suite", suite)[0] == 0


@pytest.mark.parametrize("format", ["text", "csv", "markdown", "latex"])
@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("verify STORE --details", "contradicted"),
        ("compare STORE STORE", "identical"),
        ("analyse pairs STORE --versus a", "higher"),
        ("analyse rates STORE", "rate"),
        ("analyse cost STORE --error 0.01", "interpolated"),
        ("analyse trials STORE", "needed"),
    ],
)
def test_analyses_in_every_format(command, store, arguments, expected, format):
    words = [store if word == "STORE" else word for word in arguments.split()]
    code, out, _ = command(*words, "--format", format)
    assert code == 0
    assert expected in out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("table nothing.zarr", "no such store"),
        ("table STORE --metric mean_mes", "did you mean 'mean_mse'"),
        ("table STORE --method c", "unknown method"),
        ("table STORE --where particles=7", "there is 10, 100, 1000"),
        ("table STORE --where particles", "--where: expected KEY=VALUE"),
        ("verify STORE --suite nothing.toml", "no such file"),
        ("analyse cost STORE --error 0", "positive"),
        ("analyse rates STORE --along drift", "not swept"),
        ("results --datasets nowhere", "no datasets"),
    ],
)
def test_bad_input_gets_one_message(command, store, arguments, message):
    code, out, err = command(*(store if word == "STORE" else word for word in arguments.split()))
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert message in err


def test_report_export_and_results(command, store, tmp_path):
    assert command("export", store, tmp_path / "sets/y.zip")[0] == 0
    assert command("report", tmp_path / "sets/y.zip")[1] == f"{tmp_path}/sets/y-report/index.html\n"
    places = ["--datasets", tmp_path / "sets", "--out", tmp_path / "docs"]
    codes = [command("results", *places, *flag)[0] for flag in (["--check"], [], ["--check"])]
    assert codes == [1, 0, 0]
