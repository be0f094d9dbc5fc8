"""The set-up's choices, against stand-ins for the programs that it calls. Nothing is installed."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="Windows takes the pip route")

SETUP = Path(__file__).parents[2] / "scripts" / "setup.sh"
# Has no Torch, offers $VERSIONS, and prints what it is told to install.
PYTHON = 'case "$*" in -c*) exit 1 ;; *index\\ versions*) echo "Available versions: $VERSIONS" ;; *) echo "$*" ;; esac'


def run(folder, command, programs, **variables):
    (folder / "bin").mkdir()
    for name, body in ({"uname": "echo Linux"} | programs).items():
        (folder / "bin" / name).write_text(f"#!/bin/sh\n{body}\n")
        (folder / "bin" / name).chmod(0o755)
    environment = {"PATH": f"{folder / 'bin'}{os.pathsep}{os.environ['PATH']}", **variables}
    script = f'set -euo pipefail; source "$0"; {command}'
    return subprocess.run(["bash", "-c", script, SETUP], cwd=folder, env=environment, capture_output=True, text=True)


@pytest.mark.parametrize(
    ("versions", "expected"),
    [("2.9.0, 2.8.0+cpu, 2.8.0, 2.7.1+cpu", " torch==2.8.0+cpu"), ("2.9.0, 2.8.0", " --index-url file:///cpu torch>=")],
)
def test_without_a_gpu_torch_comes_from_pips_own_sources_if_they_have_a_cpu_build(tmp_path, versions, expected):
    programs = {"python": PYTHON, "nvidia-smi": "exit 9"}
    done = run(tmp_path, "install_torch .", programs, VERSIONS=versions, FOJ_TORCH_INDEX="file:///cpu")
    assert (done.returncode, done.stdout.count("pip install")) == (0, 1)
    assert expected in done.stdout


@pytest.mark.parametrize("machine", [{"nvidia-smi": "echo GPU 0"}, {"uname": "echo Darwin"}])
def test_with_a_gpu_or_on_a_mac_torch_is_left_to_pip(tmp_path, machine):
    done = run(tmp_path, "install_torch .", {"python": PYTHON} | machine)
    assert (done.returncode, done.stdout) == (0, "")


def test_no_cpu_build_anywhere_stops_with_the_remedy(tmp_path):
    done = run(tmp_path, "install_torch .", {"python": "exit 1", "nvidia-smi": "exit 9"})
    assert done.returncode == 1
    assert "FOJ_TORCH=default" in done.stderr


def test_a_user_who_may_not_install_libraries_gets_the_command(tmp_path):
    programs = {"ldconfig": "echo 'libGL.so.1 (libc6)'", "id": "echo 1000", "sudo": "exit 1", "apt-get": "exit 7"}
    done = run(tmp_path, "install_system_libraries", programs, DISPLAY=":0")
    assert done.returncode == 1
    assert "sudo apt-get install -y libegl1 " in done.stderr
    assert "libgl1 " not in done.stderr
