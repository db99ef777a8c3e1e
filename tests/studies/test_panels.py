import pytest

import movant as ma
from movant.studies.panels import panels


def test_panels_span_the_same_values_though_an_outage_has_no_distance():
    table = ma.sweep({"min_throughput": [1, 50]}, "fixed", draws=2, workers=1)
    efficiency, distance = panels(table, ["mean", "moving_distance"]).axes
    assert distance.get_xlim() == efficiency.get_xlim()
    assert distance.get_xlim()[1] > 50


@pytest.mark.parametrize(("count", "width"), [(1, None), (2, 3.5), (3, None)])
def test_every_word_lies_within_the_figures_width(count, width):
    schemes = {f"A scheme with a long name, {n}": "fixed" for n in range(5)}
    table = ma.sweep({"speed": [0.01, 0.1]}, schemes, draws=2, workers=1)
    figure = panels(table, ["feasible_mean", "moving_distance", "outage"][:count], width=width)
    figure.draw_without_rendering()
    drawn = figure.get_tightbbox()
    assert figure.get_figwidth() == (7.16 if count == 3 else 3.5)
    assert min(drawn.min) >= 0
    assert (drawn.max <= figure.get_size_inches()).all()
