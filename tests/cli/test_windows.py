"""What Windows' shells leave to the program."""

import os
from pathlib import Path

import click.core

import mcsuite

from ..support import assert_same_numbers, run


def test_a_formula_is_not_expanded_as_a_path(cli, mroz, monkeypatch):
    class Windows:
        name = "nt"

        def __getattr__(self, key):
            return getattr(os, key)

    monkeypatch.setattr(click.core, "os", Windows())
    Path("hours ~ age and educ").touch()
    mroz.to_csv("mroz.csv")
    assert "age:educ" in cli("fit", "ols", "mroz.csv", "--outcome", "hours ~ age*educ").out


def test_merge_expands_a_pattern_and_a_home_folder(cli, monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("USERPROFILE", str(tmp_path))
    for shard in (1, 2):
        run(f"shards/{shard}", given={"shard": (shard, 2)})
    assert cli("merge", "shards/*", "--out", "~/whole").status == 0
    assert_same_numbers(mcsuite.load("whole"), run())
