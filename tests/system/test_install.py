import os
import shutil
import subprocess
import sys
import zipfile

import pytest

from processes import finished, json_of
from support import QUICK, ROOT, flags

pytestmark = pytest.mark.system


def test_the_wheel_and_a_git_url_work_outside_the_checkout(tmp_path):
    listed = ["git", "ls-files", "--cached", "--others", "--exclude-standard"]
    clone, venv = tmp_path / "clone", tmp_path / "venv"
    for name in subprocess.check_output(listed, cwd=ROOT, text=True).splitlines():
        (clone / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(ROOT / name, clone / name)
    author = ("-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false")
    for command in (("init", "-q"), ("add", "."), (*author, "commit", "-qm", "Copy")):
        subprocess.run(["git", *command], cwd=clone, check=True)
    subprocess.run([sys.executable, "-m", "venv", venv], check=True)
    env = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}

    def pip(*arguments):
        done = finished(venv / "bin/pip", *arguments, env=env)
        assert done.returncode == 0, done.stderr

    pip("wheel", "--no-deps", "--wheel-dir", tmp_path, clone)
    wheel = next(tmp_path.glob("scrflow-*.whl"))
    assert {name.split("/")[0].split("-")[0] for name in zipfile.ZipFile(wheel).namelist()} == {"scrflow"}
    pip("install", "--constraint", ROOT / "constraints.txt", wheel)
    sample = json_of(venv / "bin/scrflow", "run", cwd=tmp_path, env=env)
    assert all(check["passed"] for check in sample["checks"]) and sample["run_dir"].startswith(
        str(tmp_path / "outputs")
    )

    pip("install", "--force-reinstall", "--no-deps", f"git+{clone.as_uri()}")
    shutil.rmtree(clone)
    assert finished(venv / "bin/scrflow", "init", "mine", "--case", "published", cwd=tmp_path, env=env).returncode == 0
    assert json_of(venv / "bin/scrflow", "run", "mine", *flags(QUICK), cwd=tmp_path, env=env)["scr"] > 0
