"""What waferfit does to the process that it runs in: threads, signals and the terminal."""

import json
import os
import pty
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from conftest import COMMAND, SMALL, command

import waferfit

# One wafer's grids take minutes, so only a stop from within a step ends it before the timeout.
ENDLESS = {
    "version": 1,
    "steps": {
        "vt": {"uses": "constant_current"},
        **{
            f"model{index}": {
                "uses": "vt_model",
                "needs": {"vt": "vt"},
                "with": {
                    "sigma": {"from": 0, "to": 1, "points": 100},
                    "l_mu_nm": {"from": -50, "to": 50, "points": 100},
                },
            }
            for index in range(500)
        },
    },
}


def script(lot, pipeline, body):
    Path("pipeline.json").write_text(json.dumps(pipeline))
    return [sys.executable, "-c", f"import sys, waferfit\nlot = sys.argv[1]\n{body}", lot]


@pytest.fixture(autouse=True)
def heed_ctrl_c():
    """A background job ignores SIGINT, and its children would too."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


def interrupt_once_cached(args, folder):
    """Sends Ctrl-C once a run under `folder` has stored a result, and waits for its end."""
    with subprocess.Popen(
        args,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            while process.poll() is None and sum(1 for _ in Path(folder).rglob("?" * 32)) < 3:
                time.sleep(0.01)
            process.send_signal(signal.SIGINT)
            return *process.communicate(timeout=60), process.returncode
        finally:
            process.kill()


@pytest.mark.parametrize("out", ["work", None])
def test_ctrl_c_stops_a_run_and_frees_its_folder(out, lot, monkeypatch):
    os.mkdir("work")
    monkeypatch.setenv("TMPDIR", os.path.abspath("work"))
    body = f"""
import os
try:
    waferfit.run("pipeline.json", lot, {out!r})
except KeyboardInterrupt:
    print(os.listdir("work"), list(waferfit.run({SMALL!r}, lot, {out!r})))
"""
    left = [".waferfit"] if out else []
    ended = interrupt_once_cached(script(lot, ENDLESS, body), "work")
    assert ended == (f"{left} ['vt', 'quality']\n", "", 0)


def test_ctrl_c_stops_the_command(lot):
    Path("pipeline.json").write_text(json.dumps(ENDLESS))
    args = [COMMAND, "run", "pipeline.json", "--input", lot, "--out", "out"]
    _, said, status = interrupt_once_cached(args, "out")
    assert status == 1 and "interrupted by SIGINT" in said and "Traceback" not in said


def test_python_goes_on_during_a_run(lot):
    """Only another Python thread ends this run, once it has seen it at work."""
    body = """
import _thread, pathlib, threading, time
def watch():
    while not any(pathlib.Path("out").rglob("?" * 32)):
        time.sleep(0.01)
    _thread.interrupt_main()
threading.Thread(target=watch).start()
try:
    waferfit.run("pipeline.json", lot, "out")
except KeyboardInterrupt:
    sys.exit(7)
"""
    ended = subprocess.run(script(lot, ENDLESS, body), timeout=60, check=False)
    assert ended.returncode == 7 and not Path("out/manifest.json").exists()


def test_runs_can_go_side_by_side(frame):
    together = threading.Barrier(3)

    def run(_):
        together.wait()
        return waferfit.run(SMALL, frame, threads=1)

    with ThreadPoolExecutor(3) as pool:
        first, *others = pool.map(run, range(3))
    assert others == [first, first]


def on_a_terminal(args):
    ours, theirs = pty.openpty()
    with subprocess.Popen(args, stderr=theirs, env={**os.environ, "TERM": "xterm"}) as process:
        os.close(theirs)
        shown = b""
        try:
            while more := os.read(ours, 4096):
                shown += more
        except OSError:  # Linux's way of saying that the other end is closed.
            pass
    os.close(ours)
    assert process.returncode == 0, shown
    return shown.decode()


def test_progress_shows_on_a_terminal_and_nowhere_else(lot):
    shown = script(lot, SMALL, "waferfit.run('pipeline.json', lot)")
    hidden = script(lot, SMALL, "waferfit.run('pipeline.json', lot, progress=False)")
    assert "/2 wafers" in on_a_terminal(shown)
    assert on_a_terminal(hidden) == ""
    ended = subprocess.run(shown, capture_output=True, check=True)
    assert ended.stdout + ended.stderr == b""


def test_arrays_need_neither_polars_nor_numpy():
    body = (
        "waferfit.threshold([0], [0], 0.05, 1, 1); assert not {'polars', 'numpy'} & {*sys.modules}"
    )
    subprocess.run(script("", {}, body), check=True)


def test_the_command_has_its_own_name_and_statuses():
    assert "Usage: waferfit [OPTIONS]" in command("--help").stdout
    assert "Usage: waferfit" in command("nonsense", status=2).stderr


@pytest.mark.parametrize("launcher", [[str(COMMAND)], [sys.executable, "-m", "waferfit"]])
def test_slurm_jobs_start_the_command_and_not_bare_python(launcher, lot):
    Path("pipeline.json").write_text(json.dumps(SMALL))
    args = ["submit", "pipeline.json", "--input", lot, "--shards", "2", "--print"]
    printed = subprocess.run(launcher + args, capture_output=True, text=True, check=True).stdout
    assert f"exec {' '.join(launcher)} run " in printed
    assert f"exec {' '.join(launcher)} merge " in printed
