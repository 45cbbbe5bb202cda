# PyInstaller's recipe for the self-contained application. scripts/build_application.py runs it.
import sys
from pathlib import Path

from PyInstaller.utils.hooks import collect_submodules

from cytomedian_ui.desktop.icons import write_icon
from cytomedian_ui.desktop.menu import BUNDLE_ID, BUNDLE_INFO

root = Path(SPECPATH).parent
suffix = {"win32": ".ico", "darwin": ".icns"}.get(sys.platform)
icon = suffix and str(write_icon(Path(workpath, "cytomedian").with_suffix(suffix)))

# numba files compiled kernels under the path of their source. In PyInstaller's archive that path is relative, and
# each working folder would compile them again, so these modules are imported from source.
with_kernels = [
    ".".join(path.relative_to(root).with_suffix("").parts)
    for path in root.glob("cytomedian/**/*.py")
    if "@kernel" in path.read_text("utf-8")
]

analysis = Analysis(
    [str(root / "scripts/application.py")],
    pathex=[str(root), str(root / "ui")],
    # Subcommands and the public names are imported by name.
    hiddenimports=collect_submodules("cytomedian") + collect_submodules("cytomedian_ui"),
    datas=[(str(root / name), f"cytomedian/_bundled/{name}") for name in ("docs", "resources", "sample_data")],
    module_collection_mode=dict.fromkeys(with_kernels, "py"),
    excludes=["dask", "distributed", "matplotlib", "PySide6.QtQml", "PySide6.QtQuick", "setuptools", "tkinter"],
)
code = PYZ(analysis.pure)
# On Windows a program has a console or has none, so the command line is a program of its own.
consoles = {"cytomedian-cli": True, "cytomedian": False} if sys.platform == "win32" else {"cytomedian": False}
programs = [
    EXE(code, analysis.scripts, exclude_binaries=True, name=name, console=console, icon=icon)
    for name, console in consoles.items()
]
folder = COLLECT(*programs, analysis.binaries, analysis.datas, name="cytomedian")
if sys.platform == "darwin":
    BUNDLE(folder, name="cytomedian.app", icon=icon, bundle_identifier=BUNDLE_ID, info_plist=BUNDLE_INFO)
