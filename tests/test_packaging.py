import os
import re
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_a_wheel_runs_an_example_away_from_the_checkout(tmp_path):
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path], cwd=ROOT, check=True
    )
    (wheel,) = tmp_path.glob("*.whl")
    zipfile.ZipFile(wheel).extractall(tmp_path / "site")
    script = "import clearprice as cp; print(cp.__file__, cp.read('example:stevens-3'))"
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    output = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, env=environment, text=True)
    assert output.startswith(str(tmp_path))
    assert "4 units" in output


def test_every_dependency_is_pinned_by_name_and_version_alone():
    lines = (ROOT / "constraints.txt").read_text().splitlines()
    assert all(re.fullmatch(r"[\w.-]+==[\w.]+", line) for line in lines)
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    wanted = project["dependencies"] + [
        name for extra in project["optional-dependencies"].values() for name in extra
    ]

    def names(requirements):
        return {re.match(r"[\w.-]+", line)[0].lower().replace("_", "-") for line in requirements}

    assert names(wanted) <= names(lines)


def test_conda_users_get_what_make_installs():
    extras = re.search(r"--editable '(\S+)'", (ROOT / "Makefile").read_text())[1]
    environment = (ROOT / "environment.yml").read_text()
    assert f"- --editable {extras}\n" in environment
    assert "- --constraint constraints.txt\n" in environment


def test_conda_has_a_python_that_the_project_allows_and_the_citation_its_version():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert (
        f"- python={project['requires-python'].removeprefix('>=')}\n"
        in (ROOT / "environment.yml").read_text()
    )
    assert f"\nversion: {project['version']}\n" in (ROOT / "CITATION.cff").read_text(encoding="utf-8")
