"""A wireless headset in plain pylsl, for benchmarks.packet_loss: python headset.py EEG.npz exact|arrival

It sends int16 counts with a trigger and helper channels, and loses 2% of its packets. The true sample number goes
under a label that Wakelane does not take for a counter.
"""

import os
import sys
import time

import numpy as np

if "LSLAPICFG" not in os.environ:
    sys.exit("Set LSLAPICFG, or liblsl will multicast.")
import pylsl

PACKET = 12
LOSS = 0.02
MICROVOLTS_A_COUNT = 0.1

stored = np.load(sys.argv[1])
random = np.random.default_rng(0)
rate_hz = float(stored["rate"])
numbers = np.arange(len(stored["uv"]))
counts = np.rint((stored["uv"] - np.median(stored["uv"], axis=0)) / MICROVOLTS_A_COUNT).clip(-32768, 32767)
helpers = {
    "TRG": 7 * (numbers % round(10 * rate_hz) // (2 * PACKET) == 20),
    "Battery": 0 * numbers + 87,
    "Interpolated": 0 * numbers,
    "Truth aux": numbers % 30_000,
}
values = np.column_stack([counts, *helpers.values()]).astype(np.int16)

info = pylsl.StreamInfo("Headset", "EEG", values.shape[1], rate_hz, "int16", "headset-1")
channels = info.desc().append_child("channels")
for label in (*map(str, stored["labels"]), *helpers):
    channel = channels.append_child("channel").append_child_value("label", label).append_child_value("type", "EEG")
    channel.append_child_value("unit", "counts")
    channel.append_child_value("scaling_factor", str(1 if label in helpers else MICROVOLTS_A_COUNT))
outlet = pylsl.StreamOutlet(info)
print("on air", flush=True)
outlet.wait_for_consumers(60)
began_s = pylsl.local_clock()
for first in range(0, len(values) - PACKET, PACKET):
    taken_s = began_s + numbers[first : first + PACKET] / rate_hz
    time.sleep(max(0.0, taken_s[-1] - pylsl.local_clock()))
    if not first or random.random() >= LOSS:
        outlet.push_chunk(values[first : first + PACKET], taken_s.tolist() if sys.argv[2] == "exact" else 0.0)
