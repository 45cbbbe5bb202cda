import numpy as np

from cytomedian_ui.drawing.histogram import peak_of


def hill(centre, width, events):
    shape = np.exp(-0.5 * ((np.arange(88) - centre) / width) ** 2)
    return np.round(events * shape / shape.sum())


def test_a_pile_of_zeros_or_of_off_scale_events_does_not_flatten_the_positives():
    for place in (0, 9, 87):
        histogram = hill(55, 4, 15_000)
        positives = histogram.max()
        histogram[place] = 85_000
        assert positives < peak_of(histogram) < 2.5 * positives


def test_an_ordinary_peak_is_never_cut_and_noise_is_not_blown_up():
    for histogram in (hill(30, 2, 90_000) + hill(70, 5, 1000), hill(44, 30, 5000)):
        assert histogram.max() <= peak_of(histogram) < 1.1 * histogram.max()
    zeros = hill(50, 10, 100)
    zeros[9] = 100_000
    assert peak_of(zeros) > 100 * zeros[50]
    assert peak_of(np.zeros(88)) == 1
