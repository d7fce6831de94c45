import multiprocessing
from pathlib import Path

import pytest
from recordings import contents, listing, record, unbraid
from unbraid.tools.separate.inputs import plan
from unbraid.tools.separate.request import Request
from unbraid.tools.separate.workers.processes import in_processes

JOB = ("separate", "tapes", "--preset", "denoise")


@pytest.fixture(autouse=True)
def tapes(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    record(tmp_path / "tapes/a.wav", 20)
    record(tmp_path / "tapes/old/a.flac", seed=1)
    (tmp_path / "tapes/bad.wav").touch()
    (tmp_path / "tapes/notes.txt").write_text("no audio")
    record(cut := tmp_path / "tapes/cut.wav")
    cut.write_bytes(cut.read_bytes()[:5000])


def assert_like_one_at_a_time(ran):
    assert ran.status == 1 and "4 files: 3 separated, 1 failed: tapes/bad.wav" in ran.err
    assert "cut.wav: it is cut short" in ran.err
    unbraid(*JOB, "-o", "alone")
    for folder in ("a", "cut", "old/a"):
        assert (
            contents(Path("separated", folder))["voice.wav"] == contents(Path("alone", folder))["voice.wav"]
        )


def test_one_bad_file_stops_no_other_and_resume_skips_the_finished():
    ran = unbraid(*JOB)
    assert ran.status == 1 and "error: tapes/bad.wav: is empty" in ran.err
    assert listing(Path("separated")) == ["a", "cut", "old"]
    record(Path("tapes/bad.wav"))
    ran = unbraid(*JOB, "--resume")
    assert ran.status == 0 and "4 files: 1 separated, 3 finished earlier" in ran.err
    assert len(plan(["."], Path("elsewhere"))) == 4  # stems are no inputs


@pytest.mark.parametrize(
    ("inputs", "folders"),
    [
        (["x.wav", "./x.wav", "y.wav"], ["x", "y"]),
        (["x.wav", "X.mp3"], ["x-wav", "X-mp3"]),
        (["p/x.wav", "q/x.wav", "x.mp3"], ["p-x", "q-x", "x-mp3"]),
        (["p/r/x.wav", "q/r/x.wav"], ["p-r-x", "q-r-x"]),
        (["x.WAV", "x.wav", "x-1.wav"], ["x-2", "x-3", "x-1"]),
        (["...wav"], ["___"]),
    ],
)
def test_inputs_never_share_a_folder(inputs, folders):
    assert [task.folder for task in plan(inputs, Path("out"))] == [Path("out", name) for name in folders]
    assert {task.folder.name for task in plan(inputs[::-1], Path("out"))} == set(folders)


def test_jobs_give_the_same_stems():
    assert_like_one_at_a_time(unbraid(*JOB, "--jobs", 2))


def test_a_process_that_dies_fails_only_its_own_file():
    others, killed = set(multiprocessing.active_children()), []

    def kill_once(done):
        if not killed:
            killed.extend(set(multiprocessing.active_children()) - others)
            killed[0].kill()

    record(Path("tapes/a.wav"), 120)
    tasks = plan(["tapes/a.wav", "tapes/old"], Path("out"))
    first, second = in_processes(tasks, Request({"preset": "denoise"}), 1, kill_once)
    assert "process died" in first.error and listing(second.task.folder) == ["noise.wav", "voice.wav"]


def test_a_cluster_resumes_the_file_of_a_killed_worker():
    distributed = pytest.importorskip("distributed")

    def die_after_a_checkpoint():
        import os

        from unbraid.tools.separate import streaming as stem_run

        def checkpoint(run, original=stem_run.StemRun._checkpoint):
            original(run)
            if run.read > 30_000:
                os.kill(os.getpid(), 9)

        stem_run.CHECKPOINT_SECONDS, stem_run.StemRun._checkpoint = 0, checkpoint

    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    with distributed.LocalCluster(n_workers=1, threads_per_worker=2, **options) as cluster:
        with distributed.Client(cluster) as client:
            client.run(die_after_a_checkpoint)
        # Alone, as a second file in flight would be done again or not, by the timing of the kill.
        ran = unbraid("separate", "tapes/a.wav", *JOB[2:], "--scheduler", cluster.scheduler_address)
        assert ran.status == 0 and "resumed at 0:04" in ran.err
        resumed = contents(Path("separated/a"))["voice.wav"]
        ran = unbraid(*JOB, "--force", "--scheduler", cluster.scheduler_address)
    assert_like_one_at_a_time(ran)
    assert resumed == contents(Path("alone/a"))["voice.wav"]


def test_a_file_that_kills_its_worker_fails_alone():
    distributed = pytest.importorskip("distributed")

    class Crash(distributed.WorkerPlugin):
        def setup(self, worker):
            import os

            from unbraid.tools.separate.request import Request

            def deadly(request, path, original=Request.open):
                return os.kill(os.getpid(), 9) if path.endswith("tapes/a.wav") else original(request, path)

            Request.open = deadly

    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    options["scheduler_kwargs"] = {"dashboard": False, "allowed_failures": 0}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=2, **options) as cluster:
        with distributed.Client(cluster) as client:
            client.register_plugin(Crash())
        ran = unbraid(
            "separate", "tapes/a.wav", "tapes/old", *JOB[2:], "--scheduler", cluster.scheduler_address
        )
    assert ran.status == 1 and ran.err.endswith("1 failed: tapes/a.wav\n")
