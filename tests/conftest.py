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


@pytest.fixture(scope="session")
def real_data():
    folder = Path(os.environ.get("WAKELANE_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("the public recordings are absent; point WAKELANE_DATA at them")
    return folder
