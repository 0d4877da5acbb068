"""How long a frame takes to draw: python benchmarks/frames.py [--size 1920x1080] [--frames 2000]

Draws without a display unless SDL_VIDEODRIVER names one. Presenting the frame is timed apart.
"""

import argparse
import math
import os
import time

import numpy as np

from simulator import road
from simulator.display import Window
from simulator.vehicle import VehicleState


def weaving(time_s: float) -> VehicleState:
    return VehicleState(
        distance_m=road.SPEED_M_S * time_s,
        position=road.LANE_CENTRE + 25 * math.sin(time_s),
        heading_rad=25 * road.METRES_PER_UNIT * math.cos(time_s) / road.SPEED_M_S,
        steering=-0.3 * math.sin(time_s),
    )


def measure(size: tuple[int, int], frames: int, *, night: bool) -> str:
    opening = time.perf_counter()
    with Window(size=size, night=night) as window:
        open_s = time.perf_counter() - opening
        times = []
        for frame in range(frames):
            window.poll()
            start = time.perf_counter()
            window.draw_drive(weaving(frame / 60), warning=frame % 600 < 60, caption=f"{frame // 60} s")
            drawn = time.perf_counter()
            window.flip()
            times.append((drawn - start, time.perf_counter() - drawn))
    draw_ms, flip_ms = 1000 * np.array(times).T
    return (
        f"draw: median {np.median(draw_ms):.2f} ms, 99% {np.percentile(draw_ms, 99):.2f} ms, "
        f"longest {draw_ms.max():.2f} ms; flip: median {np.median(flip_ms):.2f} ms; opening: {open_s:.2f} s"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", default="1920x1080")
    parser.add_argument("--frames", type=int, default=2000)
    arguments = parser.parse_args()
    os.environ.setdefault("SDL_VIDEODRIVER", "dummy")
    width, height = map(int, arguments.size.split("x"))
    for name in ("day", "night"):
        print(f"{width}×{height} {name:5}", measure((width, height), arguments.frames, night=name == "night"))


if __name__ == "__main__":
    main()
