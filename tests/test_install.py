"""A wheel and a git URL each give a package that runs the main job outside the checkout."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from sklearn.datasets import load_iris

ROOT = Path(__file__).parents[1]
PACKAGING = "setup.py settings.ini pyproject.toml MANIFEST.in README.md LICENSE".split()


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def wheel(source):
    run(sys.executable, "-m", "build", "--no-isolation", source)  # by way of the sdist
    return next(source.glob("dist/*.whl"))


def git_url(source):
    who = "-c", "user.name=test", "-c", "user.email=test@example.invalid"
    for command in ["init"], ["add", "."], [*who, "commit", "--no-gpg-sign", "-m", "Copy"]:
        run("git", *command, cwd=source)
    return f"git+{source.as_uri()}"


@pytest.mark.parametrize("origin", [wheel, git_url])
def test_an_installed_copy_clusters_a_file(origin, tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    shutil.copytree(ROOT / "copmix", source / "copmix")
    for name in PACKAGING:
        shutil.copy(ROOT / name, source)
    offline = "--no-deps", "--no-compile", "--no-index", "--no-build-isolation"
    run(sys.executable, "-m", "pip", "install", *offline, "--target", site, origin(source))
    assert (site / "copmix" / "py.typed").exists()

    for name in (
        "nbdev",
        "fastcore",
        "IPython",
        "jupyterlab",
        "pyvinecopulib",
    ):  # as if they were not installed
        (site / f"{name}.py").write_text("raise ImportError")
    outside = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    load_iris(as_frame=True).data.iloc[:, [0, 2]].to_csv(tmp_path / "iris.csv", index=False)
    command = "fit iris.csv -m 3 --method mm -o out.csv".split()
    script = f"""
import runpy, copmix, copmix.rivals
from copmix import *
assert copmix.plots.__file__.startswith({str(site)!r})
runpy.run_path({str(site / "bin" / "copmix")!r}, run_name="__main__")
"""
    run(sys.executable, "-c", script, *command, **outside)
    assert pd.read_csv(tmp_path / "out.csv").cluster.nunique() == 3
