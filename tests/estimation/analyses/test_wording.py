import pytest

from estimation.analyses.residuals import p_value_in_words
from estimation.analyses.wording import figure_with_band
from estimation.core.wording import figure


@pytest.mark.parametrize(
    ("value", "text"),
    [(0.012345, "0.0123"), (-2.5, "−2.5"), (999.7, "1,000"), (12345.6, "12,346"), (3e12, "3e12"), (-1.5e-7, "−1.5e−7")],
)
def test_a_figure_has_three_digits_or_is_whole(value, text):
    assert figure(value) == text


def test_a_narrow_band_keeps_the_digits_that_tell_its_edges_apart():
    assert figure_with_band(100.0412, 100.0311, 100.0513) == "100.04 (95% band 100.03 to 100.05)"


@pytest.mark.parametrize(("p_value", "text"), [(1e-9, "p < 0.001"), (0.0423, "p = 0.042"), (0.9974, "p > 0.99")])
def test_a_p_value_is_never_rounded_to_0_or_1(p_value, text):
    assert p_value_in_words(p_value) == text
