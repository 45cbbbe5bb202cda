"""Builds dist/cytomedian, which needs no Python, for the system that this runs on. It then tries it.

uv run --no-dev --group app scripts/build_application.py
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
    """The demo's report and figures, with an empty PATH and an empty home, from two working folders."""
    program = FOLDER / ("cytomedian-cli.exe" if sys.platform == "win32" else "cytomedian")
    demo = next(FOLDER.rglob("demo.cytomedian"))
    with tempfile.TemporaryDirectory() as home:
        kept = {name: os.environ[name] for name in ("SYSTEMROOT", "WINDIR") if name in os.environ}
        bare = kept | {"PATH": "", "HOME": home, "USERPROFILE": home}
        for command, name, folder in (
            ("figures", "page.pdf", home),
            ("report", "medians.xlsx", home),
            ("report", "again.xlsx", FOLDER),
        ):
            compiled, output = set(Path(home).rglob("*.nbc")), Path(home, name)
            subprocess.run([program, command, demo, "-o", output], cwd=folder, env=bare, check=True)
            print(f"It wrote {name}: {output.stat().st_size:,} bytes")
        if compiled != set(Path(home).rglob("*.nbc")):
            sys.exit("The application compiled its kernels again in another working folder.")


def main() -> None:
    build()
    size = sum(path.lstat().st_size for path in FOLDER.rglob("*"))
    print(f"Built {FOLDER}: {size / 1e6:.0f} MB")
    try_without_python()


if __name__ == "__main__":
    main()
