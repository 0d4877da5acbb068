import os
import sys
from dataclasses import replace

import numpy as np
import pytest

import wakelane
from acquisition.errors import InputError
from experiments import cache as cache_module
from experiments import workers
from experiments.cache import Cache
from experiments.evaluation import split_fitting
from experiments.evaluation.inputs import feature_store
from experiments.evaluation.schemes import within_budget
from tests.experiments.evaluation.cohorts import PLUGIN, Loudness, drive, entered, pairs

pytestmark = pytest.mark.slow

MORTAL = """
import os, pathlib

class Mortal(Loudness):
    def fit(self, examples):
        fuse = pathlib.Path(__file__).with_name("fuse")
        try:
            fuse.unlink()
        except FileNotFoundError:
            return super().fit(examples)
        os._exit(9)
"""


def counting(monkeypatch, module, name, stop_at=None):
    calls, real = [], getattr(module, name)

    def spy(*arguments, **options):
        calls.append(arguments)
        if len(calls) == stop_at:
            raise KeyboardInterrupt
        return real(*arguments, **options)

    monkeypatch.setattr(module, name, spy)
    return calls


def run(sessions, detectors=Loudness, **options):
    return wakelane.evaluate(sessions, scheme="cross-session", detectors=detectors, **options)


def test_features_are_cached_by_content_settings_and_code(empty_cache, monkeypatch, tmp_path):
    calls, sessions, plugin = counting(monkeypatch, feature_store, "extract"), pairs()[:2], tmp_path / "mine.py"

    def extractions(sessions, **options):
        calls.clear()
        run(sessions, f"{plugin}:Loudness", **options)
        return len(calls)

    plugin.write_text(PLUGIN)
    assert extractions(sessions) == 2
    assert extractions([replace(s, path=s.path.with_suffix(".edf")) for s in sessions], target="intervals:slow") == 0
    assert extractions([sessions[0], replace(drive("A", 7), path=sessions[1].path)]) == 1
    assert extractions(sessions, channels="Pz") == extractions(sessions, keep_artifacts=True) == 2
    assert extractions(sessions, fresh=True) == 2
    plugin.write_text(PLUGIN.replace("std", "var"))
    assert extractions(sessions) == 2
    (tmp_path / "helpers.py").write_text("GAIN = 2")
    assert extractions(sessions) == 2
    assert extractions(sessions) == 0


@pytest.mark.parametrize("edited", ["simulator/road.py", "experiments/a_new_room/new_file.py"])
def test_an_edit_to_any_source_file_is_never_answered_from_the_cache(tmp_path, monkeypatch, edited):
    source = tmp_path / "source" / edited
    source.parent.mkdir(parents=True)
    source.write_text("LIMIT = 1")
    monkeypatch.setattr(cache_module, "_ROOT", tmp_path / "source")
    monkeypatch.setattr(cache_module, "code_version", cache_module.code_version.__wrapped__)
    cache = Cache(tmp_path / "cache")
    cache.put("key", "old result", {})
    assert cache.get("key").facts == "old result"
    source.write_text("LIMIT = 2")
    assert cache.get("key") is None


def test_damaged_entries_are_computed_again(empty_cache):
    expected = run(pairs())
    for number, path in enumerate(sorted(empty_cache.folder.iterdir())):
        content = path.read_bytes()
        middle = len(content) // 2
        path.write_bytes([b"", content[:middle], content[:middle] + b"\x7f" * 64 + content[middle + 64 :]][number % 3])
    assert run(pairs()) == expected


def test_the_cache_drops_what_has_lain_longest(tmp_path):
    cache = Cache(tmp_path, 25_000)
    (tmp_path / "notes.txt").write_bytes(bytes(50_000))
    for age, key in enumerate("abc"):
        cache.put(key, key, {"values": np.zeros(1000)})
        os.utime(next(tmp_path.glob(f"{key}.*")), (age, age))
    assert [cache.get(key) is not None for key in "abc"] == [False, True, True]
    assert (tmp_path / "notes.txt").exists()


def test_an_evaluation_runs_where_nothing_can_be_cached(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("WAKELANE_CACHE", str(tmp_path / "file"))
    assert run(pairs())["summary"][0]["folds"] == 4


def test_an_interrupted_evaluation_goes_on_from_its_last_fold(empty_cache, monkeypatch):
    expected, fits = run(pairs(), fresh=True), counting(monkeypatch, split_fitting, "fit_model", stop_at=3)
    with pytest.raises(KeyboardInterrupt):
        run(pairs())
    assert run(pairs()) == expected
    assert len(fits) == 3 + 2


def test_a_fit_takes_a_bounded_share_spread_over_subjects():
    _, recordings = entered([drive(subject, seed, seconds=360) for seed, subject in enumerate("AABBDDEE")], Loudness())
    assert [r.subject for r in within_budget(recordings, 0.29, "C")] == ["A", "D", "E"]
    assert within_budget(recordings, 0, "C") == recordings


def test_a_cluster_gives_the_same_results_though_a_worker_is_killed(cohort_folder, tmp_path, empty_cache):
    distributed = pytest.importorskip("distributed")
    (tmp_path / "mine.py").write_text(PLUGIN + MORTAL)
    detector, fuse = f"{tmp_path / 'mine.py'}:Mortal", tmp_path / "fuse"
    expected = run(cohort_folder, detector, fresh=True)
    fuse.touch()
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path, "silence_logs": 50}
    with distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}, **options
    ) as cluster:
        assert run(cohort_folder, detector, scheduler=cluster.scheduler_address) == expected
    assert not fuse.exists()


def test_a_scheduler_beyond_this_machine_needs_the_lab_network(monkeypatch):
    monkeypatch.setattr(workers, "is_loopback", lambda host: False)
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match='network="lab"'):
        run(pairs(), scheduler="tcp://127.0.0.1:8786")
    with pytest.raises(InputError, match=r"dask\[distributed\]"):
        run(pairs(), scheduler="tcp://127.0.0.1:8786", network="lab")
    with pytest.raises(InputError, match="not a scheduler's address"):
        run(pairs(), scheduler="nowhere")
