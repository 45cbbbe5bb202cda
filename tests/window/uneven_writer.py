"""Stands for a cytometer: run as a program, it writes files into a folder in uneven pieces.

It prints a word after each stage, and waits for a line before the next.
"""

import random
import sys
import time
from pathlib import Path

from tests.formats.fcs.handmade import START, cells, run_bytes, unfinished_header


def trickle(path, content, mode="wb"):
    with path.open(mode, buffering=0) as file:
        while content:
            size = random.choice([1, 37, 900, 5003, 20_011])
            file.write(content[:size])
            content = content[size:]
            time.sleep(random.uniform(0, 0.02))


def stage(word):
    print(word, flush=True)
    sys.stdin.readline()


def main(folder):
    random.seed(0)
    trickle(folder / "A1.fcs", run_bytes(cells(6000, 1)))
    growing = unfinished_header(cells(9000, 2))
    trickle(folder / "A2.fcs", growing[:20_003])
    stage("begun")
    trickle(folder / "A2.fcs", growing[20_003:80_001], "ab")
    stage("grown")
    trickle(folder / "A2.fcs", growing[80_001:], "ab")
    with (folder / "A2.fcs").open("r+b") as file:
        file.write(run_bytes(cells(9000, 2))[:START])
    trickle(folder / "A1.fcs", run_bytes(cells(4000, 3)))
    trickle(folder / "A3.fcs", run_bytes(cells(5000, 4)))
    trickle(folder / "A4.tmp", run_bytes(cells(5000, 5))[:30_000])
    (folder / "A4.tmp").rename(folder / "A4.fcs")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
