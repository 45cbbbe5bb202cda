"""Adding the window to the system's menu for this user, and offering it for .fcs and .cytomedian files."""

import plistlib
import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Sequence
from importlib.metadata import files
from pathlib import Path

from platformdirs import user_data_path
from PySide6.QtCore import QFile, QStandardPaths

from cytomedian import __version__
from cytomedian.errors import CytomedianError, FileError
from cytomedian_ui.desktop.icons import ICON, write_icon

BUNDLE_ID = "org.cytomedian.cytomedian"
_KINDS = (
    ("application/vnd.isac.fcs", "Flow cytometry data", ("fcs", "lmd")),
    ("application/x-cytomedian", "cytomedian workspace", ("cytomedian",)),
)
BUNDLE_INFO = {
    "CFBundleShortVersionString": __version__,
    "NSHighResolutionCapable": True,
    "CFBundleDocumentTypes": [
        {"CFBundleTypeName": name, "CFBundleTypeExtensions": list(suffixes), "CFBundleTypeRole": "Viewer"}
        for _, name, suffixes in _KINDS
    ],
}
"""What a macOS application's Info.plist says, besides its names."""


def add_to_menu() -> Path:
    """Add the program to the system's menu, replacing any old entry. Return the entry's path."""
    menu = Path(QStandardPaths.writableLocation(QStandardPaths.StandardLocation.ApplicationsLocation))
    try:
        if sys.platform == "win32":
            return _add_shortcut(launcher(), menu)
        if sys.platform == "darwin":
            return write_bundle(launcher(), Path.home() / "Applications")
        return write_desktop_entry(launcher(), menu.parent)
    except OSError as error:
        raise FileError(error.filename or menu, f"It could not be written ({error.strerror}).") from error


def launcher() -> Path:
    """Return the program that opens the window with no console."""
    if getattr(sys, "frozen", False):
        return Path(sys.executable).with_stem("cytomedian")
    for file in files("cytomedian") or ():
        if file.stem == "cytomedian-window":
            return Path(str(file.locate())).resolve()
    raise CytomedianError("The launcher cytomedian-window is missing. Install cytomedian again.")


def write_desktop_entry(program: Path, data: Path) -> Path:
    """Write a freedesktop.org menu entry under `data`, which is usually ~/.local/share."""
    types = "".join(
        f'<mime-type type="{kind}"><comment>{name}</comment>{_globs(suffixes)}</mime-type>'
        for kind, name, suffixes in _KINDS
    )
    namespace = "http://www.freedesktop.org/standards/shared-mime-info"
    _write(data / "mime/packages/cytomedian.xml", f'<mime-info xmlns="{namespace}">{types}</mime-info>\n')
    _write(data / "icons/hicolor/scalable/apps/cytomedian.svg", ICON.read_text("utf-8"))
    # The command is escaped twice: as an argument, and as a value of the entry.
    command = re.sub(r'["`$\\]', r"\\\g<0>", str(program)).replace("\\", "\\\\").replace("%", "%%")
    claimed = "".join(f"{kind};" for kind, _, _ in _KINDS)
    entry = _write(
        data / "applications/cytomedian.desktop",
        "[Desktop Entry]\nType=Application\nName=cytomedian\nGenericName=Flow cytometry analysis\n"
        f'Comment=Medians that follow the gate as you drag it\nExec="{command}" %F\nIcon=cytomedian\n'
        f"Terminal=false\nCategories=Science;Biology;\nMimeType={claimed}\n",
    )
    for tool, folder in (("update-mime-database", "mime"), ("update-desktop-database", "applications")):
        if found := shutil.which(tool):
            subprocess.run([found, data / folder], capture_output=True, check=False)
    return entry


def write_bundle(program: Path, folder: Path) -> Path:
    """Write a macOS application that starts the program, unless that is in one already. Return it."""
    if program.parent.match("*.app/Contents/MacOS"):
        return program.parents[2]
    contents = folder / "cytomedian.app/Contents"
    _write(contents / "MacOS/cytomedian", f'#!/bin/sh\nexec {shlex.quote(str(program))} "$@"\n').chmod(0o755)
    write_icon(contents / "Resources/cytomedian.icns")
    names = dict.fromkeys(("CFBundleName", "CFBundleExecutable", "CFBundleIconFile"), "cytomedian")
    info = BUNDLE_INFO | names | {"CFBundleIdentifier": BUNDLE_ID, "CFBundlePackageType": "APPL"}
    _write(contents / "Info.plist", plistlib.dumps(info).decode())
    return contents.parent


def _add_shortcut(program: Path, menu: Path) -> Path:
    """Add a Start menu shortcut. FCS files get it under Open with, and keep their own program."""
    icon = write_icon(user_data_path("cytomedian", appauthor=False) / "cytomedian.ico")
    for _, name, suffixes in _KINDS:
        kind = f"cytomedian.{suffixes[0]}"
        _register(kind, name)
        _register(rf"{kind}\DefaultIcon", str(icon))
        _register(rf"{kind}\shell\open\command", f'"{program}" "%1"')
        for suffix in suffixes:
            _register(rf".{suffix}\OpenWithProgids", "", kind)
    _register(".cytomedian", "cytomedian.cytomedian")
    shortcut = menu / "cytomedian.lnk"
    menu.mkdir(parents=True, exist_ok=True)
    if not QFile.link(str(program), str(shortcut)):
        raise FileError(shortcut, "It could not be written.")
    return shortcut


def _register(key: str, value: str, name: str = "") -> None:
    if sys.platform == "win32":
        import winreg

        with winreg.CreateKey(winreg.HKEY_CURRENT_USER, rf"Software\Classes\{key}") as opened:
            winreg.SetValueEx(opened, name, 0, winreg.REG_SZ, value)


def _globs(suffixes: Sequence[str]) -> str:
    return "".join(f'<glob pattern="*.{suffix}"/>' for suffix in suffixes)


def _write(path: Path, text: str) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, "utf-8", newline="\n")
    return path
