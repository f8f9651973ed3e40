import io
import json
import subprocess
import sys
import threading

from engine import Progress, worker
from engine.model.document import to_document

JOB = {"study": "power-flow", "options": {}, "changes": [], "base_changes": None, "checkpoints": {}}


def test_a_worker_runs_jobs_in_turn_and_leaves_with_its_input(sample, tmp_path):
    (tmp_path / "engine.py").write_text("raise SystemExit('a file in the current folder was run')")
    command = [sys.executable, "-P", "-m", "engine.worker"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, cwd=tmp_path) as process:

        def outcome(**fields):
            print(json.dumps({"job": JOB | fields | {"system": to_document(sample("rbts"))}}), file=process.stdin)
            process.stdin.flush()
            return next(event for event in map(json.loads, process.stdout) if event["event"] == "end")

        assert outcome(changes=["out bus:99"])["refused"]
        assert outcome()["result"]["indices"]["losses"]["value"] > 0
    assert process.returncode is not None


def test_a_bug_in_a_study_is_a_failure_with_its_trace(sample):
    class Broken(Progress):
        def report(self, update):
            raise ZeroDivisionError("by design")

    outcome = worker.execute(sample("rbts"), JOB, Broken())
    assert outcome["status"] == "failed"
    assert "ZeroDivisionError: by design" in outcome["error"]
    assert "Traceback" in outcome["trace"]


def test_a_study_without_cores_waits_until_it_has_some():
    channel = worker.Channel(io.StringIO())
    channel.obey({"cores": 0})
    study = threading.Thread(target=channel.step, args=("Sampling",))
    study.start()
    study.join(0.05)
    assert study.is_alive()
    channel.obey({"cores": 3})
    study.join()
    assert channel.core_share() == 3
