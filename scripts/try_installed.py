"""Opens the demo and writes its report with an installed cytomedian, in the current folder."""

import csv
import subprocess
import sys
from pathlib import Path
from time import monotonic, sleep

from PySide6.QtTest import QTest

from cytomedian.bundled import bundled
from cytomedian_ui.window.app import start
from cytomedian_ui.window.cards.feature import Cards
from cytomedian_ui.window.standard.feature import StandardCommands


def main() -> None:
    demo = bundled("sample_data") / "demo.cytomedian"
    assert demo.is_relative_to(sys.prefix), f"{demo} is not the installed copy"
    shell = start(Path("home"))
    shell.feature(StandardCommands).open_demo()
    readings, deadline = shell.feature(Cards).readings, monotonic() + 300
    while (readings.reading is None or shell.tasks.running) and monotonic() < deadline:
        QTest.qWait(1)
        sleep(0.05)
    reading = readings.reading
    shell.close()
    assert reading is not None, f"the demo showed no medians: {readings.error}"

    command = Path(sys.executable).with_name("cytomedian")
    subprocess.run([command, "report", demo, "-o", "report.csv"], check=True)
    with open("report.csv", encoding="utf-8-sig", newline="") as stream:
        rows = [
            row
            for row in csv.DictReader(stream)
            if (row["sample"], row["population"]) == (reading.sample, reading.path)
        ]
    exact = {row["channel"]: float(row["median"]) for row in rows}
    for card in reading.channels:
        assert card.median.low <= exact[card.channel.name] <= card.median.high, card.channel.name
    print(f"The installed window and report agree on {len(exact)} channels of {reading.path}.")


if __name__ == "__main__":
    main()
