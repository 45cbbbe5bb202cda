"""Simulated batches of one study, with other detector names, gains and matrices."""

import numpy as np

from cytomedian.formats.fcs.writer import write_fcs
from cytomedian.model.channels import Channel

MAY = {"FSC-A": "", "FITC-A": "CD4", "PE-A": "HLA-DR"}
JUNE = {"FSC-A": "", "B530-A": "cd4", "Y585-A": "HLADR"}
SWAPPED = {"FSC-A": "", "FITC-A": "HLA-DR", "PE-A": "CD4"}


def write_tube(path, panel=MAY, gain=1.0, spill=0.0, level=1.0):
    """Return the true values. Every tube has the same cells; the last two columns are stains times `gain`."""
    path.parent.mkdir(parents=True, exist_ok=True)
    true = np.random.default_rng(1).lognormal(7, 0.5, (1001, len(panel)))
    true[:, -2:] *= gain * level
    raw = true.copy()
    raw[:, -1] += spill * raw[:, -2]
    keywords = {"$SPILLOVER": f"2,{','.join(list(panel)[-2:])},1,{spill},0,1"} if spill else {}
    channels = [
        Channel(name, marker, top=262144, voltage=f"{400 * gain:.0f}") for name, marker in panel.items()
    ]
    write_fcs(path, raw, channels, keywords | {"$FIL": path.name})
    return true


def write_batch(folder, panel=MAY, gain=1.0, spill=0.0, reference=True):
    """A reference, and a sample three times as bright. Their rows are added to tags.csv beside the folder."""
    tags = folder.with_name("tags.csv")
    lines = [] if tags.exists() else ["file,batch,role"]
    for role, level in {"anchor" if reference else "other": 1, "treated": 3}.items():
        write_tube(folder / f"{folder.name}_{role}.fcs", panel, gain, spill, level)
        lines.append(f"{folder.name}_{role}.fcs,{folder.name},{role}")
    with tags.open("a") as file:
        file.write("\n".join([*lines, ""]))
    return folder
