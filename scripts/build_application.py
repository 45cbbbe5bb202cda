"""Builds dist/cytomedian, which needs no Python, for the system that this runs on. It then tries it.

uv run --python 3.12 --no-dev --group app scripts/build_application.py
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
FOLDER = ROOT / "dist" / "cytomedian"


def build() -> None:
    recipe = ROOT / "scripts" / "application.spec"
    command = [sys.executable, "-m", "PyInstaller", "--noconfirm", "--log-level", "WARN", str(recipe)]
    subprocess.run(command, cwd=ROOT, check=True)


def try_without_python() -> None:
    """The demo's report and figures, with an empty PATH and an empty home."""
    program = FOLDER / ("cytomedian-cli.exe" if sys.platform == "win32" else "cytomedian")
    demo = next(FOLDER.rglob("demo.cytomedian"))
    with tempfile.TemporaryDirectory() as home:
        kept = {name: os.environ[name] for name in ("SYSTEMROOT", "WINDIR") if name in os.environ}
        bare = kept | {"PATH": "", "HOME": home, "USERPROFILE": home}
        for command, name in (("report", "medians.xlsx"), ("figures", "page.pdf")):
            subprocess.run([program, command, demo, "-o", name], cwd=home, env=bare, check=True)
            print(f"It wrote {name}: {Path(home, name).stat().st_size:,} bytes")


def main() -> None:
    build()
    size = sum(path.lstat().st_size for path in FOLDER.rglob("*"))
    print(f"Built {FOLDER}: {size / 1e6:.0f} MB")
    try_without_python()


if __name__ == "__main__":
    main()
