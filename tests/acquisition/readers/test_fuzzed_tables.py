"""Whatever the bytes of a table or a description, the result is a session or an InputError."""

import os
import random
import re
from contextlib import suppress

import numpy as np
import pytest

from acquisition.errors import InputError
from acquisition.readers import ReadOptions
from acquisition.readers.drafting import draft_description
from tests.acquisition.readers.builders import eeg, read, table, write
from tests.acquisition.readers.test_description import DESCRIPTION
from tests.acquisition.readers.test_layouts import muselab, opensignals

pytestmark = pytest.mark.slow

ROUNDS = int(os.environ.get("WAKELANE_FUZZ", "30"))
ROWS = np.arange(120)
VALUES = eeg(120, 8)
UNIX_MS = 1_600_000_000_000 + 4 * ROWS
CODES = ROWS // 50
TABLES = {
    "plain": table("counter,time,Cz,Pz,gyro_x,marker,state", ROWS, ROWS / 250, *VALUES.T[:3], CODES, CODES),
    "two clocks": table("time,Cz,utc", [f"2024-02-01 14:00:00.{4 * n:03}" for n in ROWS], VALUES[:, 0], UNIX_MS),
    "wall clock": table("t,Cz,utc,index", ROWS / 250, VALUES[:, 0], UNIX_MS, ROWS % 16),
    "one column": table("# Sample rate = 250\nCz", VALUES[:, 0]),
    "vehicle": table("Time,Lane Gap,steering", ROWS / 20 + VALUES[:, 2] / 5000, *VALUES.T[:2]).replace(",", ";"),
    "opensignals": opensignals(["EEG"]) + table("", ROWS % 16, CODES, CODES, VALUES[:, 0]).replace(",", "\t"),
    "openbci": table("%OpenBCI Raw EEG Data", ROWS, *VALUES.T, *VALUES.T[:3], UNIX_MS),
    "brainflow": table("", ROWS, *VALUES.T[:5], UNIX_MS / 1000, CODES),
    "enobio": table("", *(VALUES * 1000).astype(int).T, CODES, UNIX_MS),
    "openvibe": table(
        "Time:128Hz,Cz,Event Id,Event Date,Event Duration", ROWS / 128, VALUES[:, 0], ["1:2,0:0,1"] * 120
    ),
    "muselab": "\n".join(muselab()[:150]),
    "opends": "Used Format = Time (ms): Position (x,y,z)" + table("", UNIX_MS, CODES, CODES, ROWS).replace(",", ":"),
    "rows": table("", *VALUES),
    "two faces": table("face_id,time,EAR,face_found", ROWS % 2, ROWS // 2 / 25, abs(VALUES[:, 0]) / 100, ROWS > 9),
    "intervals": table("", (0.8 + VALUES[:, 0] / 1000).cumsum().round(3), (800 + VALUES[:, 0]).round()),
    "packets": table("timestamp,hr,rr", UNIX_MS + 1596 * ROWS, CODES, ["790 810"] * 120),
    "empatica": table("1700000000.00\n64.000000", VALUES[:, 0]),
}
PIECES = [
    *b',;\t\n\r"#:.-e /*[]{}=\x00\xff',
    *b"nan|inf|1e308|-1e308|1e-320|0|-1|true|time|99999999999999999999".split(b"|"),
]
PIECES = [bytes([piece]) if isinstance(piece, int) else piece for piece in PIECES]
PIECES += [
    b"",
    b"[]",
    b"{}",
    b'""',
    b"[[1]]",
    b"25:61:61",
    b"9999-12-31",
    b"\xef\xbb\xbf",
    "\u0663".encode(),
    b"9" * 400,
]


def damaged(text, chance):
    parts = re.split(rb"([,;:\t\n= ]+)", text.encode())
    for _ in range(chance.choice([1, 1, 2, 5, 30])):
        # Most of what is parsed lies in the first lines.
        start = chance.randrange(min(len(parts), chance.choice([40, 10**6])))
        stop = start + chance.choice([1, 1, 1, 3, 50, 10**6])
        parts[start:stop] = chance.choice(
            [[chance.choice(PIECES)]] * 4 + [parts[start:stop][::-1], parts[start:stop] * 2]
        )
    return b"".join(parts)


def read_all(path, **options):
    with suppress(InputError):
        for stream in read(path, **options).streams:
            assert len(stream.values) == len(stream) and np.isfinite(stream.times).all()


@pytest.mark.parametrize("name", TABLES)
def test_a_damaged_table(tmp_path, name):
    path, main = tmp_path / "a.csv", write(tmp_path / "main.csv", TABLES["plain"])
    for seed in range(ROUNDS):
        print(seed)
        path.write_bytes(damaged(TABLES[name], random.Random(f"{name} {seed}")))
        if seed % 5 == 4:
            read_all(main, **{"vehicle" if seed % 2 else "gyro": path})
            with suppress(InputError):
                draft_description(path, ReadOptions())
        else:
            read_all(path, rate_hz=250 if seed % 2 else None)


def test_a_damaged_description(tmp_path):
    path = write(tmp_path / "p_amp.log", table("tick,A1,A2,block", ROWS, *VALUES.T[:2], CODES))
    write(tmp_path / "p_car.txt", table("quer,v", CODES, CODES))
    for seed in range(10 * ROUNDS):
        print(seed)
        description = tmp_path / f"{seed}.toml"
        description.write_bytes(damaged(DESCRIPTION, random.Random(seed)))
        read_all(path, description=description)
