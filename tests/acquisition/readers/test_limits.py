"""Input past a limit is refused in one line, before memory is spent on it."""

import tracemalloc

import pytest

from acquisition.errors import InputError
from acquisition.xdf.chunks import MAGIC, Tag, pack_chunk
from tests.acquisition.readers.builders import read

pytestmark = pytest.mark.slow


def xdf(metadata="{}", description="", streams=1, channels=1):
    shape = f"<channel_count>{channels}</channel_count><channel_format>float32</channel_format>"
    header = f"<info>{shape}<desc>{description}</desc></info>".encode()
    chunks = [pack_chunk(Tag.FILE_HEADER, f"<info><wakelane>{metadata}</wakelane></info>".encode())]
    return MAGIC + b"".join(chunks + [pack_chunk(Tag.STREAM_HEADER, header, n + 1) for n in range(streams)])


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        (lambda: {"description": "<a>" * 3000 + "</a>" * 3000}, "XML is nested"),
        (lambda: {"metadata": "[" * 5000 + "]" * 5000}, "JSON is nested"),
        (lambda: {"metadata": '{"a":' * 100 + "1" + "}" * 100}, "JSON is nested"),
        (lambda: {"metadata": '{"format_version": "1"}'}, "format_version"),
        (lambda: {"description": "<a/>" * (5 * 2**20)}, "20 MB"),
        (lambda: {"description": "<a/>" * 500_000}, "XML tags"),
        (lambda: {"streams": 4, "channels": 10_000}, "channels in all"),
    ],
)
def test_an_xdf_past_a_limit_is_refused_cheaply(tmp_path, settings, cause):
    (path := tmp_path / "a.xdf").write_bytes(xdf(**settings()))
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=cause) as caught:
            read(path)
        assert tracemalloc.get_traced_memory()[1] < 15e6 and "\n" not in str(caught.value)
    finally:
        tracemalloc.stop()
