"""Saves a page, and reads back the text and lines of a PDF or SVG, in millimetres from its top left."""

import re

import numpy as np
from lxml import etree
from pypdf import PdfReader
from pypdf.generic import ContentStream

from cytomedian_ui.drawing.picture import Picture, save_pictures
from cytomedian_ui.figures.pages.page import draw_pages

MM = 25.4 / 72


def saved(experiment, page, path, dpi=300):
    drawings = draw_pages(experiment, [page])
    save_pictures([drawing.picture for drawing in drawings], path, dpi)
    return drawings


def words(page):
    return " ".join(page.extract_text().split())


def pdf_paths(page):
    """The corners of each path that is drawn."""
    matrices, corners = [np.array([[MM, 0, 0], [0, -MM, 0], [0, float(page.mediabox.height) * MM, 1]])], []
    for operands, operator in ContentStream(page.get_contents(), page.pdf).operations:
        if operator == b"q":
            matrices.append(matrices[-1])
        elif operator == b"Q":
            matrices.pop()
        elif operator == b"cm":
            matrices[-1] = np.c_[np.reshape(operands, (3, 2)).astype(float), [0, 0, 1]] @ matrices[-1]
        if corners and operator != b"l":
            yield np.array(corners)
            corners = []
        if operator in (b"m", b"l"):
            corners.append((np.array([*operands, 1], float) @ matrices[-1])[:2])


def pdf_texts(page):
    """Each as its text, its left end and its size in points."""
    found = []

    def visit(text, cm, tm, font, size):
        if text.strip():
            found.append((text.strip(), (tm[4] * cm[0] + cm[4]) * MM, size * np.hypot(*cm[:2])))

    page.extract_text(visitor_text=visit)
    return found


def read_pdf(path):
    """The size, texts and paths of its first page."""
    page = PdfReader(path).pages[0]
    size = float(page.mediabox.width) * MM, float(page.mediabox.height) * MM
    return size, pdf_texts(page), list(pdf_paths(page))


def read_svg(path):
    root = etree.parse(path).getroot()
    size = tuple(float(root.get(side).removesuffix("mm")) for side in ("width", "height"))
    unit = size[0] / float(root.get("viewBox").split()[2])

    def placed(element, points):
        parent = next(each for each in element.iterancestors() if each.get("transform"))
        matrix = np.reshape(_numbers(parent.get("transform")), (3, 2))
        return (np.reshape(points, (-1, 2)) @ matrix[:2] + matrix[2]) * unit

    texts = [
        (
            each.text,
            placed(each, _numbers(f"{each.get('x')} {each.get('y')}"))[0, 0],
            float(each.get("font-size")) * unit / MM,
        )
        for each in root.iter("{*}text")
    ]
    shapes = root.iter("{*}polygon", "{*}polyline", "{*}path")  # Qt 6.8 writes a polygon as a path.
    lines = (each for each in shapes if not each.getparent().tag.endswith("clipPath"))
    return size, texts, [placed(each, _numbers(each.get("points") or each.get("d"))) for each in lines]


def svg_texts(path):
    return [text for text, _, _ in read_svg(path)[1]]


def painted_texts(box, paint, path):
    """Save what `paint` draws in the box as an SVG, and return its texts."""
    save_pictures([Picture(box.size(), paint)], path, 300)
    return svg_texts(path)


def _numbers(text):
    return [float(each) for each in re.findall(r"-?[\d.]+(?:e-?\d+)?", text)]


def summit_of(paths):
    """The highest point of the longest path, which is a histogram, and the level of its base."""
    histogram = max(paths, key=len)
    top = histogram[histogram[:, 1] < histogram[:, 1].min() + 1e-3]
    return top[:, 0].mean(), histogram[:, 1].max()


def ticks_under(paths, base):
    """Where the longest of the short upright lines are that hang from this level."""
    upright = [
        p for p in paths if len(p) == 2 and abs(p[0, 0] - p[1, 0]) < 0.01 and abs(p[:, 1].min() - base) < 0.1
    ]
    longest = max(np.ptp(each[:, 1]) for each in upright)
    return np.array([each[0, 0] for each in upright if np.ptp(each[:, 1]) > 0.9 * longest])
