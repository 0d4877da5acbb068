"""An amplifier that misbehaves to order, in plain pylsl or pyzmq. It uses nothing of Wakelane.

    python sender.py '{"name": "Amp", "true_rate": 500.6}'

The last channel counts the samples. Each second a pulse goes on the first channel and on a marker stream.
"""

import ctypes
import json
import os
import select
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np

DEFAULTS = {
    "name": "Amp",
    "address": None,  # ZeroMQ, if given
    "source_id": "",
    "labels": ["Cz", "Pz", "P3", "O1", "O2"],
    "labelled": True,
    "unit": "microvolts",
    "scale": 1.0,
    "rate": 250.0,
    "true_rate": None,
    "declared_rate": None,
    "samples": None,  # how many to send before falling silent
    "chunk": 10,
    "stamps": "sample",  # or "delivery": one late stamp for the whole chunk
    "clock": "steady",  # or "unix", "unix_ms"
    "offset": 0.0,
    "ppm": 0.0,
    "jitter": 0.0,
    "dropouts": [],  # [start, duration]
    "cue": None,  # a file; if given, the dropouts' starts count from the first whole second after it appears
    "step_back": None,  # [when, by how much]
    "faults": {},  # label: "flat", "railed", "nan", "mains" or "offset"
    "alpha_from": None,
    "markers": False,
    "marker_rate": 0.0,
    "pulses": True,
    "gyro_rate": None,
    "garbage": False,
    "wait": True,
}
o = SimpleNamespace(**{**DEFAULTS, **json.loads(sys.argv[1])})
true_rate = o.true_rate or o.rate
streams = {"eeg": (o.name, "EEG", o.rate if o.declared_rate is None else o.declared_rate, [*o.labels, "Counter"])}
if o.markers:
    streams["markers"] = (f"{o.name} markers", "Markers", o.marker_rate, ["marker"])
if o.gyro_rate:
    streams["gyro"] = (f"{o.name} gyro", "Gyro", o.gyro_rate, ["X", "Y", "Z"])


class Lsl:
    def __init__(self):
        if "LSLAPICFG" not in os.environ:
            sys.exit("Set LSLAPICFG, or liblsl will multicast.")
        import pylsl

        self.now, self.outlets = pylsl.local_clock, {}
        for key, (name, kind, rate, labels) in streams.items():
            form = "string" if key == "markers" else "float32"
            info = pylsl.StreamInfo(name, kind, len(labels), rate, form, o.source_id and f"{o.source_id}-{key}")
            if o.labelled:
                info.set_channel_labels(labels)
                info.set_channel_units([o.unit if key == "eeg" else ""] * len(labels))
            self.outlets[key] = pylsl.StreamOutlet(info)

    def heard(self):
        return self.outlets["eeg"].have_consumers()

    def idle(self, seconds):
        if "FAKETIME" in os.environ:  # under which time.sleep fails
            select.select([], [], [], seconds)
        else:
            time.sleep(seconds)

    def send(self, key, stamps, values):
        self.outlets[key].push_chunk(values, list(stamps))


class Zmq:
    def __init__(self):
        import zmq

        self.now, self.peers, self.sent = time.perf_counter, set(), dict.fromkeys(streams, 0)
        self.socket = zmq.Context().socket(zmq.ROUTER)
        self.socket.setsockopt(zmq.SNDHWM, 0)
        self.socket.bind(o.address)

    def heard(self):
        return bool(self.peers)

    def say(self, peers, header, *frames):
        for peer in peers:
            self.socket.send_multipart([peer, json.dumps({"wakelane": 1, **header}).encode(), *frames])

    def idle(self, seconds):
        deadline = self.now() + seconds
        while self.socket.poll(max(0, int(1000 * (deadline - self.now())))):
            peer, frame = self.socket.recv_multipart()
            if (message := json.loads(frame))["kind"] == "ping":
                self.say([peer], {"kind": "pong", "id": message["id"], "time": own_clock(self.now())})
                continue
            self.peers.add(peer)
            described = [
                {"name": name, "type": kind, "rate": rate, "channels": labels}
                | ({"format": "string"} if key == "markers" else {"units": [o.unit * (key == "eeg")] * len(labels)})
                for key, (name, kind, rate, labels) in streams.items()
            ]
            self.say([peer], {"kind": "streams", "streams": described})
        time.sleep(max(0.0, deadline - self.now()))

    def send(self, key, stamps, values):
        header = {"kind": "samples", "stream": streams[key][0], "seq": self.sent[key]}
        body = json.dumps(values[0]).encode() if key == "markers" else values.astype("<f4").tobytes()
        if o.garbage and key == "eeg" and self.sent[key] == 10 * o.chunk:
            self.say(self.peers, header, stamps.tobytes(), body[:-3])
            self.say(self.peers, header, stamps.tobytes(), bytes(17_000_000))
            for peer in self.peers:
                self.socket.send_multipart([peer, b"\x80 not JSON"])
        self.say(self.peers, header, stamps.tobytes(), body)
        self.sent[key] += len(stamps)


def own_clock(steady):
    seconds = steady + (steady - born) * o.ppm * 1e-6 + o.offset + (wall_lead if o.clock != "steady" else 0)
    if o.step_back and began is not None:
        seconds = seconds - o.step_back[1] * (steady - began >= o.step_back[0])
    return seconds * (1000 if o.clock == "unix_ms" else 1)


def really(steady):
    """That moment on the machine's clock. Under faketime only the kernel still knows it."""
    if "FAKETIME" not in os.environ:
        return steady
    leads, reading = [], (ctypes.c_long * 2)()
    for _ in range(5):
        before = link.now()
        libc.syscall({"x86_64": 228, "aarch64": 113}[os.uname().machine], time.CLOCK_MONOTONIC, reading)
        leads.append((link.now() - before, reading[0] + reading[1] / 1e9 - before))
    return steady + min(leads)[1]


def eeg(numbers):
    at = numbers / true_rate
    values = random.normal(0, 10, (len(numbers), len(o.labels) + 1))
    if o.alpha_from is not None:
        values += (40 * np.sin(2 * np.pi * 10 * at) * (at >= o.alpha_from))[:, None]
    for label, fault in o.faults.items():
        column = values[:, o.labels.index(label)]
        column[:] = {
            "flat": 0,
            "railed": column.clip(-3, 3),
            "nan": np.nan,
            "mains": column + 300 * np.sin(2 * np.pi * 50 * at),
            "offset": column + 60_000,
        }[fault]
    values[(numbers % round(o.rate) == round(o.rate) // 2) & o.pulses, 0] = 200
    values *= o.scale
    values[:, -1] = numbers
    return values


link, random, began = Zmq() if o.address else Lsl(), np.random.default_rng(0), None
born, wall_lead = link.now(), time.time() - link.now()
libc = ctypes.CDLL(None) if "FAKETIME" in os.environ else None
print("on air", flush=True)
while o.wait and not link.heard():
    link.idle(0.005)
began, sent, gyro_sent = link.now(), 0, 0
cued_at = np.inf if o.cue else 0  # in samples
while o.samples is None or sent < o.samples:
    numbers = np.arange(sent, min(sent + o.chunk, o.samples or np.inf), dtype=int)
    sent, taken = sent + len(numbers), began + numbers / true_rate
    due = taken[-1] + random.uniform(0, o.jitter)
    link.idle(max(0.0, float(due) - link.now()))
    kept = np.ones(len(numbers), bool)
    if cued_at == np.inf and Path(o.cue).exists():
        cued_at = np.ceil(numbers[0] / o.rate) * o.rate
    for start, duration in o.dropouts:
        kept &= ~((numbers - cued_at >= start * true_rate) & (numbers - cued_at < (start + duration) * true_rate))
    if kept.any():
        stamps = own_clock(taken if o.stamps == "sample" else np.full(len(taken), due))
        link.send("eeg", stamps[kept], eeg(numbers)[kept])
    if o.markers and o.pulses:
        for number in numbers[kept & (numbers % round(o.rate) == round(o.rate) // 2)]:
            at = began + number / true_rate
            link.send("markers", own_clock(np.array([at])), [[f"pulse {number} {really(at):.6f}"]])
    if o.gyro_rate and (count := int((taken[-1] - began) * o.gyro_rate) - gyro_sent) > 0:
        link.send(
            "gyro", own_clock(began + (gyro_sent + np.arange(count)) / o.gyro_rate), random.normal(0, 2, (count, 3))
        )
        gyro_sent += count
while True:
    link.idle(0.05)
