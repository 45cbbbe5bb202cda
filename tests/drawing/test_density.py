import numpy as np

from cytomedian_ui.drawing.density import density_image, density_images
from cytomedian_ui.drawing.theme import current_theme


def test_many_plots_are_shaded_as_each_alone(qapp):
    counts, theme = (
        np.random.default_rng(0).poisson([[[1]], [[9]]], (2, 5, 6)).astype(np.int32),
        current_theme(),
    )
    assert density_images(counts, theme) == [density_image(each, theme) for each in counts]
    assert density_images(counts[:0], theme) == []
