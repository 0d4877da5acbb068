import pytest

from experiments.cache import Cache
from experiments.evaluation.inputs.feature_store import FeatureStore
from tests.experiments.evaluation.cohorts import PLUGIN, pairs, stored


@pytest.fixture
def store():
    return FeatureStore(Cache.of_user(), keep_artifacts=False)


@pytest.fixture
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("WAKELANE_CACHE", str(tmp_path / "cache"))
    return Cache.of_user()


@pytest.fixture(scope="session")
def cohort_folder(tmp_path_factory):
    return stored(pairs(), tmp_path_factory.mktemp("cohort"))


@pytest.fixture(scope="session")
def plugin_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("plugin") / "mine.py"
    path.write_text(PLUGIN)
    return path
