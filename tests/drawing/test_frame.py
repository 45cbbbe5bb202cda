import subprocess
import sys

PAINT_DURING_IMPORT = """
import sys, threading, time
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module
from PySide6.QtCore import QRectF
from cytomedian_ui.drawing.frame import Frame

half_loaded = threading.Event()

def pause(event, arguments):
    if event == "import" and arguments[0] == "pyqtgraph.colormap":
        half_loaded.set()
        time.sleep(0.5)

sys.addaudithook(pause)
loading = ThreadPoolExecutor().submit(import_module, "pyqtgraph")
assert half_loaded.wait(60)
print(Frame(QRectF(0, 0, 10, 10)).polygon([0.5], [1.0])[0].toTuple())
loading.result()
"""


def test_a_polygon_can_be_made_while_another_thread_loads_pyqtgraph():
    done = subprocess.run([sys.executable, "-c", PAINT_DURING_IMPORT], capture_output=True, text=True)
    assert (done.returncode, done.stdout.strip()) == (0, "(5.0, 0.0)"), done.stderr
