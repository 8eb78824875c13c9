"""Installed outside the checkout, `roster serve --demo` and the command that it prints work."""

import json
import os
import re
import subprocess
import tarfile

import pytest

import demo
from processes import ROOT, environment, eventually, running

pytestmark = pytest.mark.install


@pytest.fixture(scope="module")
def cargo(tmp_path_factory):
    """Both installs share a target folder, so that the dependencies are built once."""
    folder = tmp_path_factory.mktemp("cargo")
    variables = os.environ | {"CARGO_TARGET_DIR": str(folder / "target")}

    def run(*arguments):
        subprocess.run(["cargo", *arguments], cwd=folder, env=variables, check=True)
        return folder / "target"

    return run


def from_git(cargo, folder):
    return ["--git", ROOT.as_uri(), "roster"]


def from_package(cargo, folder):
    subprocess.run(["git", "clone", "--quiet", ROOT, folder / "clone"], check=True)
    manifest = folder / "clone/Cargo.toml"
    target = cargo("package", "--locked", "--no-verify", "--manifest-path", manifest)
    (crate,) = target.glob("package/*.crate")
    with tarfile.open(crate) as archive:
        archive.extractall(folder, filter="data")
    return ["--path", folder / crate.stem]


@pytest.mark.parametrize("source", [from_git, from_package])
def test_the_printed_command_updates_the_user(cargo, source, tmp_path):
    cargo("install", "--locked", "--bin", "roster", "--root", tmp_path, *source(cargo, tmp_path))
    command = [tmp_path / "bin/roster", "serve", "--demo", "--listen", "127.0.0.1:0"]
    printed = tmp_path / "printed"

    with printed.open("w") as out, running(command, cwd=tmp_path, env=environment(), stdout=out):
        continued_lines = r"curl (.*\\\n)*.*[^\\\n]\n"
        curl = eventually(lambda: re.search(continued_lines, printed.read_text()), "the command")
        reply = json.loads(subprocess.check_output(curl[0], shell=True, env=environment()))

    assert (reply["user"]["_id"], reply["user"]["name"]) == (demo.AGENT_ID, "Agent 2 Updated")
