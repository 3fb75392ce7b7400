"""Commands whose standard output or standard error is closed, full, or a terminal."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

NEXT = "next house.toml --state state.json --now 2025-07-30T11:00 --room 26 --json"  # it warns of its weather


def shell(command, folder):
    (folder / "house.toml").write_text("[comfort]\nmax_c = 26")
    return subprocess.run(
        f"'{sys.executable}' -m precool {command}", shell=True, cwd=folder, capture_output=True, text=True
    )


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="it needs a device that is always full")
def test_with_standard_error_full_the_result_is_printed_and_then_it_fails(tmp_path):
    ran = shell(f"{NEXT} 2>/dev/full", tmp_path)
    assert (ran.returncode, json.loads(ran.stdout)["until"]) == (1, "2025-07-30T12:00:00")
    assert (tmp_path / "state.json").exists()


def test_with_standard_error_closed_no_warning_enters_the_json(run, monkeypatch):
    Path("house.toml").write_text("[comfort]\nmax_c = 26")
    monkeypatch.setattr(sys, "stderr", None)
    ran = run(*NEXT.split())
    assert (ran.status, ran.json["until"]) == (0, "2025-07-30T12:00:00")


def test_a_closed_standard_output_is_an_error(tmp_path):
    ran = shell("--version >&-", tmp_path)
    assert (ran.returncode, ran.stderr.startswith("Error: Standard output is closed.")) == (1, True)


@pytest.mark.parametrize("command", ["init", "schedule", "schedule --example house --weather", "schedule a"])
def test_escape_codes_in_a_files_name_do_not_reach_the_terminal(run, command):
    ran = run(*command.split(), "\x1b]0;title\x07\x9b2Jhome.toml")
    assert "home.toml" in ran.out + ran.err
    assert not {"\x1b", "\x07", "\x9b"} & set(ran.out + ran.err)
