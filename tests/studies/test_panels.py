import movant as ma
from movant.studies.panels import panels


def test_panels_span_the_same_values_though_an_outage_has_no_distance():
    table = ma.sweep({"min_throughput": [1, 50]}, "fixed", draws=2, workers=1)
    efficiency, distance = panels(table, ["mean", "moving_distance"]).axes
    assert distance.get_xlim() == efficiency.get_xlim()
    assert distance.get_xlim()[1] > 50
