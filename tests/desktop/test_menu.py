import configparser
import plistlib
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest
from PySide6.QtGui import QImage

from cytomedian_ui.desktop.icons import write_icon
from cytomedian_ui.desktop.menu import launcher, write_bundle, write_desktop_entry


def test_the_launcher_is_the_installed_one():
    assert subprocess.run([launcher(), "--version"], capture_output=True).returncode == 0


@pytest.mark.skipif(sys.platform == "win32", reason="its paths are not those of a desktop entry")
def test_a_desktop_entry_quotes_its_program_and_claims_both_kinds_of_file(tmp_path):
    entry = configparser.RawConfigParser()
    entry.read(write_desktop_entry(Path("/opt/my $lab/100%/cytomedian"), tmp_path))
    assert entry["Desktop Entry"]["Exec"] == r'"/opt/my \\$lab/100%%/cytomedian" %F'
    kinds = ElementTree.parse(tmp_path / "mime/packages/cytomedian.xml").getroot()
    assert entry["Desktop Entry"]["MimeType"] == "".join(f"{kind.get('type')};" for kind in kinds)
    assert {each.get("pattern") for each in kinds.iter()} >= {"*.fcs", "*.cytomedian"}


@pytest.mark.skipif(sys.platform == "win32", reason="it starts a shell script")
def test_a_macos_application_passes_its_files_on(tmp_path):
    program = tmp_path / "it's here"
    program.write_text('#!/bin/sh\necho "$1"\n')
    program.chmod(0o755)
    contents = write_bundle(program, tmp_path) / "Contents"
    info = plistlib.loads((contents / "Info.plist").read_bytes())
    assert (
        subprocess.check_output([contents / "MacOS" / info["CFBundleExecutable"], "a b.fcs"]) == b"a b.fcs\n"
    )
    assert [kind["CFBundleTypeExtensions"][0] for kind in info["CFBundleDocumentTypes"]] == [
        "fcs",
        "cytomedian",
    ]


@pytest.mark.parametrize("suffix", [".ico", ".icns"])
def test_icons_hold_the_picture(tmp_path, suffix):
    assert QImage(write_icon(tmp_path / f"icon{suffix}")).pixelColor(128, 128).alpha() == 255
