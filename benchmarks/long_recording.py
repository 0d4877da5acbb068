"""Time and peak memory of importing, replaying and exporting a long recording: 32 channels at 500 Hz.

python -m benchmarks.long_recording --hours 1 8

Needs about 0.9 GB of temporary disk space an hour, and Linux.
"""

import argparse
import io
from pathlib import Path
from tempfile import TemporaryDirectory

import edfio
import numpy as np

from benchmarks.bench import process_cost

RATE_HZ = 500
CHANNELS = "Fp1 Fp2 F7 F3 Fz F4 F8 FT7 FC3 FCz FC4 FT8 T7 C3 Cz C4 T8 TP7 CP3 CPz CP4 TP8 P7 P3 Pz P4 P8 O1 Oz O2 A1 A2"


def write_edf(path: Path, minutes: int) -> None:
    """One minute of noise over and over."""
    noise = np.random.default_rng(0).normal(0, 15, (32, 60 * RATE_HZ))
    signals = [
        edfio.EdfSignal(values, RATE_HZ, label=label, physical_dimension="uV", physical_range=(-500, 500))
        for label, values in zip(CHANNELS.split(), noise, strict=True)
    ]
    edfio.Edf(signals).write(buffer := io.BytesIO())
    header, records = buffer.getvalue()[: 256 * 33], buffer.getvalue()[256 * 33 :]
    with path.open("wb") as file:
        file.write(header[:236] + f"{60 * minutes:<8}".encode() + header[244:])
        for _ in range(minutes):
            file.write(records)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, nargs="+", default=[1, 8])
    for hours in parser.parse_args().hours:
        with TemporaryDirectory() as scratch:
            edf, xdf = Path(scratch, "long.edf"), Path(scratch, "long.xdf")
            write_edf(edf, round(60 * hours))
            steps = {
                "import EDF": ("import", edf, "--subject", "long", "--out", xdf),
                "replay EDF": ("replay", edf, "--detector", "alpha-shift", "--out", Path(scratch, "edf.csv")),
                "replay XDF": ("replay", xdf, "--detector", "alpha-shift", "--out", Path(scratch, "xdf.csv")),
                "export BIDS": ("export", xdf, "--bids", Path(scratch, "bids")),
            }
            for name, arguments in steps.items():
                print(f"{hours:g} h  {name:<12}{process_cost('-m', 'wakelane', *arguments)}", flush=True)


if __name__ == "__main__":
    main()
