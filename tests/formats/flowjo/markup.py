"""FlowJo workspaces written by hand, and the simulated files that they gate."""

from urllib.parse import quote

import numpy as np

from cytomedian.formats.fcs.writer import write_fcs
from cytomedian.model.channels import Channel, Kind
from tests.formats.gatingml.markup import NAMESPACES, values

NAMES = ("FSC-A", "FITC-A", "PE/Cy5-A", "Time")
SPILL = np.array([[1, 0.25], [0.05, 1]])
EVENTS = np.random.default_rng(9).uniform([-100, -200, -200, 0], [1100, 3000, 3000, 1000], (2000, 4)).round()
SCALES = {
    "FSC-A": 'linear t:minRange="0" t:maxRange="1000" t:gain="1"',
    "FITC-A": 'log t:offset="1" t:decades="4"',
    "Comp-FITC-A": 'biex t:maxRange="10000" t:pos="4" t:neg="0" t:width="-100"',
    "Comp-PE_Cy5-A": 'fasinh t:T="10000" t:M="2" t:A="1"',
    "Time": 'linear t:minRange="0" t:maxRange="15" t:gain="0.015"',
}


def write_sample(path, more=()):
    """Time is stored in ticks of 0.01 s, and the file's matrix is not the workspace's."""
    path.parent.mkdir(parents=True, exist_ok=True)
    channels = [Channel(name, kind=Kind.TIME if name == "Time" else Kind.OTHER, top=4096) for name in NAMES]
    keywords = {"$TIMESTEP": "0.01", "$SPILLOVER": "2,FITC-A,PE/Cy5-A,1,0.5,0,1"}
    write_fcs(path, EVENTS, channels, keywords | dict(more))
    return path


def spillover(rows=SPILL, names=("FITC-A", "PE_Cy5-A"), detectors=("FITC-A", "PE_Cy5-A"), more=""):
    body = ""
    for name, row in zip(names, rows, strict=True):
        cells = [
            f'<t:coefficient d:parameter="{d}" t:value="{v}"/>' for d, v in zip(detectors, row, strict=True)
        ]
        body += f'<t:spillover d:parameter="{name}">{"".join(reversed(cells))}</t:spillover>'
    return f'<t:spilloverMatrix prefix="Comp-" suffix="" name="Mine" {more}>{body}</t:spilloverMatrix>'


def side(name, low=None, high=None):
    limits = "".join(f' g:{key}="{at}"' for key, at in (("min", low), ("max", high)) if at is not None)
    return f'<g:dimension{limits}><d:fcs-dimension d:name="{name}"/></g:dimension>'


def vertices(*points):
    return "".join(values("vertex", *point) for point in points)


def population(name, shape, *children, kind="RectangleGate", count=-1, inside=1):
    gate = f'<Gate><g:{kind} eventsInside="{inside}">{shape}</g:{kind}></Gate>'
    below = f'<Subpopulations><Statistic name="Median"/>{"".join(children)}</Subpopulations>'
    return f'<Population name="{name}" count="{count}">{gate}{below}</Population>'


def boolean(kind, name, *labels, below=""):
    dependents = "".join(f'<Dependent name="{label}"/>' for label in labels)
    body = f"<Dependents>{dependents}</Dependents><Subpopulations>{below}</Subpopulations>"
    return f'<{kind}Node name="{name}">{body}</{kind}Node>'


def sample(file, *populations, matrix=None, keywords=(), name="another name"):
    words = "".join(f'<Keyword name="{key}" value="{value}"/>' for key, value in dict(keywords).items())
    scales = "".join(
        f'<t:{scale}><d:parameter d:name="{name}"/></t:{scale.split()[0]}>' for name, scale in SCALES.items()
    )
    return (
        f'<Sample><DataSet uri="file:/C:/Old%20place/{quote(file)}"/>'
        f"{spillover() if matrix is None else matrix}<Transformations>{scales}</Transformations>"
        f'<Keywords><Keyword name="$TIMESTEP" value="0.01"/>{words}</Keywords>'
        f'<SampleNode name="{name}" count="{len(EVENTS)}">'
        f"<Subpopulations>{''.join(populations)}</Subpopulations></SampleNode></Sample>"
    )


def group(name, *populations, file=None):
    """With `file`, the group takes the files whose names contain it."""
    criteria = (
        f'<Criteria><Criterion keyword="$FIL" function="Contains" value="{file}"/></Criteria>' if file else ""
    )
    tree = f"<Subpopulations>{''.join(populations)}</Subpopulations>"
    return f'<GroupNode name="{name}">{tree}<Group>{criteria}</Group></GroupNode>'


def workspace(*samples, more=""):
    return f"<Workspace {NAMESPACES}><SampleList>{''.join(samples)}</SampleList>{more}</Workspace>"
