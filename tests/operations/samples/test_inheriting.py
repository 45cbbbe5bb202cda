import pytest

from cytomedian.model.compensation import Matrix
from cytomedian.model.experiment import Experiment
from cytomedian.operations.compensation.matrix_edits import with_matrix, with_spillover
from cytomedian.operations.files.scanning import scan
from cytomedian.operations.samples.opening import add_samples
from tests.formats.fcs.handmade import float_bytes

NAMES = "FITC-A", "PE-A"
LOADED = Matrix.square("mine.csv", NAMES, [[1, 0.4], [0, 1]])


@pytest.fixture
def add(tmp_path):
    def add(experiment, *spills):
        paths = [tmp_path / f"{len(experiment.samples) + at}.fcs" for at in range(len(spills))]
        for at, (path, spill) in enumerate(zip(paths, spills, strict=True), len(experiment.samples)):
            keywords = {"$SPILLOVER": f"2,FITC-A,PE-A,1,{spill},0,1"} if spill else {}
            path.write_bytes(float_bytes([[at, 2]], names=NAMES, keywords=keywords))
        return add_samples(experiment, scan(paths).found)

    return add


def given(experiment, places, matrix):
    return with_matrix(experiment, [experiment.samples[at].id for at in places], matrix)


def edited(entry, value=0.3):
    return with_spillover(entry.matrix, (0, 1), value, None)


@pytest.mark.parametrize("change", [edited, lambda _: LOADED, lambda _: None])
def test_a_new_file_gets_what_the_samples_with_its_matrix_got(add, change):
    experiment = add(Experiment(), 0.1, 0.1, 0.2, 0.2, 0.2)
    matrix = change(experiment.samples[0])
    same, other, unseen = add(given(experiment, [0, 1], matrix), 0.1, 0.2, 0.5).samples[5:]
    assert (same.matrix, same.notices) == (matrix, ())
    assert (other.matrix.rows[0][1], unseen.matrix.rows[0][1]) == (0.2, 0.5)


def test_a_file_with_no_matrix_gets_the_one_loaded_for_its_like(add):
    bare, own = add(given(add(Experiment(), None, None), [0, 1], LOADED), None, 0.1).samples[2:]
    assert bare.matrix == LOADED
    assert own.matrix.came_with_file


def test_an_edit_of_a_few_is_not_passed_on_and_a_tie_is_named(add):
    experiment = add(Experiment(), 0.1, 0.1, 0.1, 0.1)
    first = experiment.samples[0]
    new = add(given(experiment, [0], edited(first)), 0.1).samples[-1]
    assert (new.matrix, new.notices) == (first.matrix, ())
    new = add(given(experiment, [0, 1], edited(first)), 0.1).samples[-1]
    assert new.matrix == first.matrix
    assert "now have “from file, edited”, “from file”" in new.alerts[0]


def test_a_missing_file_does_not_stop_the_edit_from_being_passed_on(add):
    experiment = add(Experiment(), 0.1, 0.1)
    matrix = edited(experiment.samples[0])
    experiment.samples[0].sources[0].path.unlink()
    assert add(given(experiment, [0, 1], matrix), 0.1).samples[-1].matrix == matrix
