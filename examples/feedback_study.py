"""A neurofeedback session in blocks, with real reward or with a yoked sham.

python examples/feedback_study.py [--blocks 4] [--block-s 120] [--rest-s 20] [--sham SOURCES LOG]

A yoked sham shows the rewards of an earlier session, at the same times from each block's start.
Give it that session's `--sources` table and its `--log`. The display is the same in both cases.
"""

import argparse
import bisect
import contextlib
import csv
import time
from collections.abc import Callable
from pathlib import Path

import pylsl

from feedback_bar import Channel

FRAME_S = 1 / 30
# From the number of a block and the seconds since its start, whether there is a reward.
Rewards = Callable[[int, float], bool]


def yoked(sources: Path, log: Path, region: str, blocks: int, block_s: float) -> Rewards:
    with sources.open() as table:
        rows = csv.DictReader(table)
        if f"{region}_reward" not in (rows.fieldnames or []):
            raise SystemExit(f"{sources} has no column {region}_reward")
        samples = [(float(row["time"]), float(row[f"{region}_reward"]) == 1) for row in rows]
    with log.open() as table:
        spans = [(float(row["start"]), float(row["end"])) for row in csv.DictReader(table)]
    times = [moment for moment, _ in samples]
    covered = [start for start, end in spans if times and times[0] <= start <= end <= times[-1] + 1]
    if len(covered) < blocks or any(end - start < block_s for start, end in spans):
        raise SystemExit(f"{sources} and {log} do not hold {blocks} blocks of {block_s} s")
    return lambda block, since: samples[bisect.bisect(times, covered[block] + since) - 1][1]


def run_block(block: int, seconds: float, valid: Channel, rewards: Rewards) -> list[float]:
    """Gives its start and end on the LSL clock, and the rewarded share of its valid frames."""
    start, frames, points = pylsl.local_clock(), 0, 0
    while (since := pylsl.local_clock() - start) < seconds:
        is_rewarded = rewards(block, since)
        # The person's own artifacts stop the reward in a sham too, or they would give it away.
        if valid.read() == 1:
            frames, points = frames + 1, points + is_rewarded
            face = "*** good ***" if is_rewarded else ""
        else:
            face = "keep still"
        print(f"\rblock {block + 1}: {points:5} points  {face:12}", end="", flush=True)
        time.sleep(FRAME_S)
    print()
    return [start, pylsl.local_clock(), points / max(frames, 1)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--name", default="diptrack", help="output.name of the configuration")
    parser.add_argument("--region", default="occipital")
    parser.add_argument("--blocks", type=int, default=4)
    parser.add_argument("--block-s", type=float, default=120.0)
    parser.add_argument("--rest-s", type=float, default=20.0, help="before each block")
    parser.add_argument("--log", type=Path, default=Path("blocks.csv"), help="a new file")
    parser.add_argument("--sham", type=Path, nargs=2, metavar=("SOURCES", "LOG"))
    arguments = parser.parse_args()
    stream, region = f"{arguments.name}-sources", arguments.region
    valid, reward = Channel(stream, f"{region}_valid"), Channel(stream, f"{region}_reward")

    def own(_block: int, _since: float) -> bool:
        return reward.read() == 1

    rewards: Rewards = own
    if arguments.sham:
        sources, earlier = arguments.sham
        rewards = yoked(sources, earlier, region, arguments.blocks, arguments.block_s)
    if arguments.log.exists():
        raise SystemExit(f"{arguments.log} exists already; name another with --log")
    with arguments.log.open("w", newline="", buffering=1) as file:
        log = csv.writer(file)
        log.writerow(["block", "sham", "start", "end", "rewarded"])
        for block in range(arguments.blocks):
            print("rest")
            time.sleep(arguments.rest_s)
            result = run_block(block, arguments.block_s, valid, rewards)
            log.writerow([block + 1, int(bool(arguments.sham)), *result])
    print("done")


if __name__ == "__main__":
    with contextlib.suppress(KeyboardInterrupt):
        main()
