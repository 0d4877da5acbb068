import os
from pathlib import Path

import pytest
from hypothesis import settings

# Stock liblsl multicasts. Every process that a test starts inherits this file, which keeps it on loopback.
os.environ["LSLAPICFG"] = str(Path(__file__).with_name("lsl-loopback.cfg"))
os.environ.setdefault("SDL_AUDIODRIVER", "dummy")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def _own_folders(tmp_path_factory):
    os.environ["WAKELANE_CACHE"] = str(tmp_path_factory.mktemp("cache"))
    os.environ["WAKELANE_CONFIG"] = str(tmp_path_factory.mktemp("config"))


@pytest.fixture(scope="session")
def real_data():
    folder = Path(os.environ.get("WAKELANE_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the public recordings are absent; point WAKELANE_DATA at them")
    return folder


@pytest.fixture(scope="session")
def day_one(tmp_path_factory):
    """Ten minutes of a virtual participant."""
    from tests.support import simulated

    return simulated(tmp_path_factory.mktemp("day-one") / "day-one.xdf", seed=1, minutes=10)


@pytest.fixture(scope="session")
def day_two(tmp_path_factory):
    from tests.support import simulated

    return simulated(tmp_path_factory.mktemp("day-two") / "day-two.xdf", seed=2, minutes=4)


@pytest.fixture(scope="session")
def model_file(day_one):
    import wakelane

    path = day_one.with_name("model.json")
    wakelane.train(day_one).save(path)
    return path
