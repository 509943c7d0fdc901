import pytest

from analytic_vs_search.paper import principles, reproduction


@pytest.mark.parametrize(
    ("printed", "mark"), [(63, "reproduced"), (65, "close"), (80, "not reproduced")]
)
def test_table_2_marks_come_from_training(printed, mark):
    # gd on F1 from w = 1: the loss is 0.25·0.64ⁿ, first below 2.5e-13 at n = 62.
    cell = reproduction.check_cell("default", "gd", "f1", printed, "2e-13")
    assert (cell.epoch, cell.mark) == (63, mark)
    assert cell.loss == pytest.approx(0.25 * 0.64**62, rel=1e-6, abs=0)


def test_the_printed_beta_for_f3_misses_and_the_corrected_one_does_not():
    figures = reproduction.errata_figures()
    assert figures["printed_loss"] > 1e-3 > 1e-20 > figures["corrected_loss"]
    assert figures["integral_error"] < 1e-12


def test_principles_hold_and_fail_where_the_derivatives_say():
    found = principles.principles()
    shares = {(c.claim, c.where): c.share for checks in found.values() for c in checks}
    assert len(found) == 5
    assert shares["η* falls as x grows (F3, gd)", "x > 0"] == 1
    assert shares["η* falls as x grows (F3, gd)", "x < 0"] < 0.01
    assert [shares["β* rises with η (F1)", side] for side in ("u > g²", "u < g²")] == [1, 0]
    assert all(0 <= share <= 1 for share in shares.values())
