import pytest

from estimation.analyses.residuals import p_value_in_words
from estimation.analyses.wording import figure_with_band, figure_with_error
from estimation.core.wording import figure


@pytest.mark.parametrize(
    ("value", "text"),
    [(0.012345, "0.0123"), (-2.5, "−2.5"), (999.7, "1,000"), (12345.6, "12,346"), (3e12, "3e12"), (-1.5e-7, "−1.5e−7")],
)
def test_a_figure_has_three_digits_or_is_whole(value, text):
    assert figure(value) == text


@pytest.mark.parametrize(
    ("band", "text"),
    [
        ((100.0412, 100.0311, 100.0513), "100.041 (95% band 100.031 to 100.051)"),
        ((13037.2, 12843.1, 13267.9), "13,040 (95% band 12,840 to 13,270)"),
        ((-0.0321, -0.0686, 0.00445), "−0.032 (95% band −0.069 to 0.004)"),
        ((5.21, 1.03, 2000.0), "5.2 (95% band 1.0 to 2,000.0)"),
        ((0.0, 0.0, 31.4), "0 (95% band 0 to 31)"),
        ((7.0, 7.0, 7.0), "7 (95% band 7 to 7)"),
    ],
)
def test_a_band_is_rounded_at_the_second_digit_of_its_narrower_side(band, text):
    assert figure_with_band(*band) == text


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [(0.2874, 0.1012, "0.29 ± 0.10"), (15098.6, 3145.5, "15,100 ± 3,100"), (1.000000123, 2e-8, "1.000000123 ± 2.0e−8")],
)
def test_an_estimate_ends_where_its_error_does(value, error, text):
    assert figure_with_error(value, error) == text


@pytest.mark.parametrize(("p_value", "text"), [(1e-9, "p < 0.001"), (0.0423, "p = 0.042"), (0.9974, "p > 0.99")])
def test_a_p_value_is_never_rounded_to_0_or_1(p_value, text):
    assert p_value_in_words(p_value) == text
