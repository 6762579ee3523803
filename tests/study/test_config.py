import json
from pathlib import Path

import jsonschema
import pytest
import yaml

import mcsuite
from mcsuite.study.config.plan import plan
from mcsuite.study.config.shipped import shipped_configs

CLEAN = """\
name: small  # für später
seed: 7
replications: 20000
sample_sizes: [2000, 3000]
dgp: probit_selection
settings:
  first: {gamma: [-2.55, 0.001], mu: 5, sigma: 2.1}
estimators: [probit, truncated_probit]
"""


def read(text, encoding="utf-8"):
    Path("study.yaml").write_bytes(text.encode(encoding))
    return plan("study.yaml").resolved


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("20000", "2e4"),
        ("20000", "20_000"),
        ("20000", '"20,000"'),
        ("0.001", "1e-3"),
        ("\n", "\r\n"),
        ("2000, 3000", "3e3, 2_000"),
        ("2000, 3000", "2000,3000"),
    ],
)
def test_other_spellings(old, new):
    assert read(CLEAN.replace(old, new)) == read(CLEAN)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_other_encodings(encoding):
    assert read(CLEAN, encoding) == read(CLEAN)


def test_a_guessed_code_page_is_named_where_it_matters(capsys):
    read(CLEAN, "cp1252")
    assert not capsys.readouterr().err
    assert list(read(CLEAN.replace("first", "früh"), "cp1252")["settings"]) == ["früh"]
    assert "Windows-1252" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["no", "on", "1.10", "null", "007"])
def test_a_setting_keeps_its_name(name):
    assert list(read(CLEAN.replace("first", name))["settings"]) == [name]


BOMB = "a0: &a0 [x, x]\n" + "".join(
    f"a{k + 1}: &a{k + 1} [{', '.join([f'*a{k}'] * 9)}]\n" for k in range(12)
)
TWO = "{gamma: [0, 1, 1], cov: %s}"
REFUSED = [
    ("2000, 3000", "2,000, 3,000", "line 4: YAML reads 2,000 in a list as two numbers"),
    ("replications", "replicatons", "line 3: .*did you mean 'replications'"),
    ("sigma", "sigam", "line 7: .*did you mean 'sigma'"),
    ("truncated_probit", "truncated_probt", "line 8: .*did you mean 'truncated_probit'"),
    ("probit_selection", "probit_selecton", "line 5: .*did you mean 'probit_selection'"),
    ("dgp:", "seed: 8\ndgp:", "line 5: 'seed' is given twice; see line 2"),
    ("seed: 7\n", "", "seed: this key is missing"),
    ("2.1", "0", "line 7: settings.first.sigma: must be greater than 0"),
    ("2.1", ".nan", "line 7: .*expected a number"),
    ("mu: 5", "mu: [5, 6]", "mu needs length 1, not 2"),
    (
        "{gamma: [-2.55, 0.001], mu: 5, sigma: 2.1}",
        TWO % "[[1, 2], [2, 1]]",
        "not positive definite",
    ),
    ("{gamma: [-2.55, 0.001], mu: 5, sigma: 2.1}", TWO % "[[1, 0.2], [0, 1]]", "not symmetric"),
    ("20000", "2.5", "whole number"),
    ("truncated_probit", "probit", "appears twice"),
    ("truncated_probit", "heckman", "heckman needs an outcome"),
    (
        "truncated_probit",
        "{name: truncated_probit, options: {serch: yes}}",
        "did you mean 'search'",
    ),
    ("seed: 7", "seed: !!python/object/apply:os.mkdir [touched]", "a config holds data only"),
    ("seed: 7", "seed: [7", "not valid YAML"),
    ("name:", BOMB + "name:", "aliases expanded"),
    ("name:", "a: &a [*a]\nname:", "aliases expanded"),
    ("name:", "#" * 1_000_000 + "\nname:", "larger than 1 MB"),
    ("2000, 3000", "1e9", "GB of memory"),
    (CLEAN, "", "expected keys"),
]


@pytest.mark.parametrize(("old", "new", "message"), REFUSED, ids=[case[2] for case in REFUSED])
def test_bad_configs_are_refused_before_any_work(old, new, message):
    Path("study.yaml").write_text(CLEAN.replace(old, new), "utf-8")
    with pytest.raises(mcsuite.InputError, match=message):
        mcsuite.run("study.yaml")
    assert [path.name for path in Path().iterdir()] == ["study.yaml"]


def test_a_grid_is_crossed_with_the_settings():
    settings = read(
        CLEAN.replace(", mu: 5, sigma: 2.1", "") + "grid: {mu: [0, 1], sigma: [1, 2.5]}"
    )["settings"]
    assert list(settings) == [f"first mu={mu} sigma={sigma}" for mu in (0, 1) for sigma in (1, 2.5)]
    assert settings["first mu=1 sigma=2.5"]["sigma"] == [2.5]


def test_the_schema_takes_the_shipped_and_starter_configs_and_no_misspelling(cli):
    validator = jsonschema.Draft202012Validator(json.loads(cli("schema").out))
    validator.check_schema(validator.schema)
    assert cli("init", "starter.yaml").status == 0
    for path in (*shipped_configs().values(), Path("starter.yaml")):
        validator.validate(yaml.safe_load(path.read_text("utf-8")))
        assert plan(path).config.name == path.stem
    for old, new in (("sigma", "sigam"), ("seed", "sead"), ("2.1", "-1")):
        assert not validator.is_valid(yaml.safe_load(CLEAN.replace(old, new)))
