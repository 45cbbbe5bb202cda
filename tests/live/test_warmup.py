import subprocess
import sys

VERSIONS = """
import sys
from cytomedian.kernels.compiling import Kernel
from cytomedian.live import warmup

warmup.warm_kernels()
for name, module in list(sys.modules.items()):
    for kernel in vars(module).values() if name.startswith("cytomedian.live") else ():
        if isinstance(kernel, Kernel) and kernel.__module__ == name:
            print(kernel.__name__, len(kernel.compiled.signatures))
"""


def test_warming_reaches_every_kernel_and_compiles_two_only_for_the_two_precisions_of_events():
    lines = subprocess.run(
        [sys.executable, "-c", VERSIONS], capture_output=True, text=True, check=True
    ).stdout
    versions = dict(map(str.split, lines.splitlines()))
    assert len(versions) > 20
    assert {name: count for name, count in versions.items() if count not in ("1", "2")} == {}
    assert versions["_unmix_span"] == versions["_unmix_rows"] == versions["_mark"] == "2"
    assert versions["_count_bins"] == versions["_measure"] == versions["_select"] == versions["_plan"] == "1"
