"""Gating-ML written by hand, a few events to gate, and ways to damage a file."""

import re

import numpy as np
from hypothesis import strategies as st

from cytomedian.live.gated import GatedEvents
from cytomedian.model.channels import Channel
from cytomedian.model.compensation import Matrix
from cytomedian.model.sample import Sample

BASE = "http://www.isac-net.org/std/Gating-ML/v2.0"
NAMESPACES = f'xmlns:g="{BASE}/gating" xmlns:t="{BASE}/transformations" xmlns:d="{BASE}/datatypes"'
FILE_MATRIX = Matrix.square("from file", "AB", [[1, 0.2], [0.1, 1]])
EVENTS = np.random.default_rng(4).normal(300, 400, (3000, 3))
SAMPLE = Sample(channels=tuple(map(Channel, "ABC")), events=EVENTS, file_matrix=FILE_MATRIX)


def document(*parts):
    return f"<g:Gating-ML {NAMESPACES}>{''.join(parts)}</g:Gating-ML>"


def dimension(name, more="", under="uncompensated", tag="dimension", inside=""):
    return (
        f'<g:{tag} g:compensation-ref="{under}" {more}><d:fcs-dimension d:name="{name}"/>{inside}</g:{tag}>'
    )


def gate(kind, name, *parts, parent=None):
    parent = f'g:parent_id="{parent}"' if parent else ""
    return f'<g:{kind}Gate g:id="{name}" {parent}>{"".join(parts)}</g:{kind}Gate>'


def above(name, channel, low, *before, **options):
    return gate("Rectangle", name, *before, dimension(channel, f'g:min="{low}"'), **options)


def values(tag, *numbers, inner="coordinate"):
    return f"<g:{tag}>" + "".join(f'<g:{inner} d:value="{number}"/>' for number in numbers) + f"</g:{tag}>"


def operation(operator, *names):
    """A name that begins with "!" is used as its complement."""
    references = (
        f'<g:gateReference g:ref="{name.lstrip("!")}" g:use-as-complement="{int(name[0] == "!")}"/>'
        for name in names
    )
    return f"<g:{operator}>{''.join(references)}</g:{operator}>"


def divider(name, channel, *cuts):
    cuts = "".join(f"<g:value>{cut}</g:value>" for cut in cuts)
    return dimension(channel, f'g:id="{name}"', tag="divider", inside=cuts)


def quadrant(name, **places):
    positions = (f'<g:position g:divider_ref="{key}" g:location="{at}"/>' for key, at in places.items())
    return f'<g:Quadrant g:id="{name}">{"".join(positions)}</g:Quadrant>'


def spectrum(name, fluorochromes, detectors, rows, more=""):
    def names(tag, some):
        return f"<t:{tag}>" + "".join(f'<d:fcs-dimension d:name="{each}"/>' for each in some) + f"</t:{tag}>"

    lines = ("".join(f'<t:coefficient t:value="{value}"/>' for value in row) for row in rows)
    body = names("fluorochromes", fluorochromes) + names("detectors", detectors)
    body += "".join(f"<t:spectrum>{line}</t:spectrum>" for line in lines)
    return f'<t:spectrumMatrix t:id="{name}" {more}>{body}</t:spectrumMatrix>'


def masks(gates, matrix=FILE_MATRIX):
    """By gate id."""
    events = GatedEvents(SAMPLE, gates, matrix)
    return {each.id: events.mask(each.id) for each in gates}


@st.composite
def damaged(draw, text):
    """Mostly still well-formed: a changed value, or a lost attribute or element. Otherwise a broken tag."""
    for _ in range(draw(st.integers(1, 3))):
        pattern, replacements = draw(
            st.sampled_from(
                [
                    (
                        r'(?<==")[^"]*',
                        ["", "NaN", "INF", "-INF", "0", "-1", "1e308", "1e-320", "1,5", "A", "%ff"],
                    ),
                    (r'(?<==")[^"]*', sorted(set(re.findall(r'="([^"]*)', text))) or [""]),
                    (r' [\w:-]+="[^"]*"', [""]),
                    (r"<[^<>]*/>", ["", "<x/>"]),
                    (r"<([\w:-]+)[^<>]*(?<!/)>(\s*<[^<>]*/>)*\s*</\1>", [""]),
                    (">", ["", "<", "\0"]),
                ]
            )
        )
        spans = [found.span() for found in re.finditer(pattern, text[text.find(">") :])]
        if spans:
            start, stop = (place + text.find(">") for place in draw(st.sampled_from(spans)))
            text = text[:start] + draw(st.sampled_from(replacements)) + text[stop:]
    return text
