from scrflow.report.sections.waterfall import Bar, spans, waterfall


def test_a_change_starts_where_the_bar_before_it_ends_and_a_total_starts_from_zero():
    bars = [Bar("a", 10, kind="total"), Bar("b", -3), Bar("c", 7, kind="total"), Bar("d", 1, kind="remainder")]
    assert spans(bars) == [(0, 10), (10, 7), (0, 7), (7, 8)]


def test_a_name_that_looks_like_a_formula_is_drawn_as_text():
    chart = waterfall("walk", "Walk", Bar("Before", 5e6), [Bar(r"$\frac$", -1e6, 2e5)], Bar("After", 4e6), "EUR")
    assert chart.png().startswith(b"\x89PNG")
