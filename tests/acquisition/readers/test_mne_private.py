import mne
import pytest

from acquisition.errors import InputError
from tests.acquisition.readers.builders import read, write_edf


def test_a_change_in_mne_is_named_and_the_file_is_not_blamed(tmp_path, monkeypatch):
    read_raw_edf = mne.io.read_raw_edf

    def as_a_later_release_might(*arguments, **settings):
        raw = read_raw_edf(*arguments, **settings)
        raw._raw_extras[0]["gains"] = raw._raw_extras[0].pop("units")
        return raw

    monkeypatch.setattr(mne.io, "read_raw_edf", as_a_later_release_might)
    with pytest.raises(InputError, match=r"Raw\._raw_extras is not as it expects\. The file is not at fault"):
        read(write_edf(tmp_path / "a.edf"))
