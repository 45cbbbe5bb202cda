import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from cytomedian.model.formulas import Formula, FormulaError

A, B = np.array([1.5, -2.0, 0.0, 40.0]), np.array([3.0, 0.25, 7.0, 1.0])


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("[A] / ([B] + 10)", A / (B + 10)),
        ("[A] - [B] - 1", A - B - 1),
        ("[A] / [B] / 2 * 3", A / B / 2 * 3),
        ("-[B] ** 2 + +[A]", -(B**2) + A),
        ("[B] ** 2 ** -1", np.power(B, 0.5)),
        ("LOG10([B]) * exp(.5e0) - sqrt(abs([A]))", np.log10(B) * np.exp(0.5) - np.sqrt(abs(A))),
        ("asinh([A]/150.)", np.arcsinh(A / 150)),
        ("[A] − [B] × 2 ÷ [B]^2", A - B * 2 / B**2),
        ("[FL1 [530/30]] + 1", A + 1),
    ],
)
def test_a_formula_means_what_algebra_says(text, wanted):
    formula = Formula("F", text)
    (found,) = formula.compute(np.array([B if name == "B" else A for name in formula.inputs]), ())
    assert_array_equal(found, wanted)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "ends where it needs a number"),
        ("1 + 2", "needs a channel"),
        ("PE-A / FITC-A", "“PE”.*square brackets"),
        ("log([A])", "log10"),
        ("[A].T", r"“\.” where it needs an operator"),
        ("[A] * 0,5", "“,”"),
        ("([A] + 1", r"ends where it needs an operator or \)"),
        ("[A] [B]", "operator"),
        ("[A", r"“\[”"),
        ("-" * 500 + "[A]", "nested"),
        ("[A]" + "+1" * 600, "1,000 characters"),
    ],
    ids=lambda text: text[:16],
)
def test_a_faulty_formula_is_refused_with_its_cause(text, cause):
    with pytest.raises(FormulaError, match=cause):
        Formula("F", text)


@given(st.lists(st.sampled_from(["[A]", "[", "]", "(", ")", "*", "**", "-", "/", "0", "9e999", "exp", " "])))
def test_any_text_is_computed_or_refused(tokens):
    try:
        formula = Formula("F", "".join(tokens))
    except FormulaError:
        return
    (found,) = formula.compute(np.array([A] * len(formula.inputs)), ())
    assert found.shape == A.shape


def test_renaming_changes_whole_names_at_once():
    renamed = Formula("F", "[A] / ([AB] + [B])").renamed({"A": "B", "B": "A", "F": "G"})
    assert str(renamed) == "G = [B] / ([AB] + [A])"
