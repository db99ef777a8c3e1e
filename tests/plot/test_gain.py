import io

import numpy as np
import pytest
from matplotlib.figure import Figure

import movant as ma

BOX = ma.Channel.random(2, axes=3, seed=0)


def panels(count):
    return list(Figure().subplots(1, count, squeeze=False)[0])


def mark(ax, name):
    return next(line for line in ax.lines if line.get_gid() == name).get_xydata()


def decibels(channel, user, points):
    return 10 * np.log10(channel.gain(points)[user])


def test_a_rail_shows_each_user_s_gain_with_the_start_and_the_chosen_position():
    channel, system = BOX.along("x"), ma.System(region=[0.01, 0.02], step=0.002)
    solution = ma.solve(channel, system)
    for user, ax in enumerate(ma.plot.gain(channel, system, solution, ax=panels(2))):
        across, level = ax.lines[0].get_data()
        assert across[-1] == pytest.approx(user + 1)
        np.testing.assert_allclose(level, decibels(channel, user, across * 0.01))
        assert mark(ax, "start")[0, 0] == pytest.approx((user + 1) / 2)
        chosen = solution.position[[user]]
        expected = [chosen / 0.01, decibels(channel, user, chosen)]
        np.testing.assert_allclose(mark(ax, "chosen").T, expected)
        assert len(mark(ax, "motor steps")) == (5, 11)[user]


def test_a_box_shows_three_slices_through_the_chosen_position():
    system = ma.System(region=[0.01, 0.02, 0.005])
    solution = ma.solve(BOX, system)
    drawn = ma.plot.gain(BOX, system, solution, select=[1], ax=panels(3))
    for ax, (across, up) in zip(drawn, [(0, 1), (0, 2), (1, 2)], strict=True):
        corner = solution.position[1].copy()
        np.testing.assert_allclose(mark(ax, "chosen")[0], corner[[across, up]] / 0.01)
        corner[[across, up]] = system.region[across], 0
        assert ax.images[0].origin == "lower"
        assert ax.images[0].get_array()[0, -1] == pytest.approx(decibels(BOX, 1, [corner])[0])
        assert (ax.get_xlabel()[0], ax.get_ylabel()[0]) == ("xyz"[across], "xyz"[up])


def test_locked_axes_are_left_out():
    system = ma.System(region=[[0.01, 0, 0.01], [0, 0.01, 0]])
    plane, rail = ma.plot.gain(BOX, system, ax=panels(2))
    assert (len(plane.images), plane.get_ylabel()[0]) == (1, "z")
    assert (len(rail.images), rail.get_xlabel()[0]) == (0, "y")


@pytest.mark.parametrize("count", [1, 2])
def test_labels_are_drawn_as_text(count):
    rail = BOX.along("x")
    channel = ma.Channel(rail.response, rail.direction, 0.01, labels=[r"$\nonsense$", "_a\0"])
    ax = ma.plot.gain(channel, ax=panels(count))[0]
    picture = io.StringIO()
    ax.figure.savefig(picture, format="svg")
    assert r"User $\nonsense$" in picture.getvalue()
    assert r"User _a\x00" in picture.getvalue()


def test_without_an_ax_it_makes_a_figure_with_a_legend():
    import matplotlib.pyplot as plt

    channel = ma.Channel.random(2, paths=[0, 1], seed=0)
    empty, flat = ma.plot.gain(channel, solution=ma.solve(channel))
    plt.close(empty.figure)
    assert [text.get_text() for text in empty.texts] == ["no path"]
    assert np.ptp(flat.get_ylim()) > 1
    names = [text.get_text() for text in empty.figure.legends[0].get_texts()]
    assert names == ["start", "attempt (infeasible)"]


def test_what_cannot_be_drawn_is_refused():
    with pytest.raises(ValueError, match="one problem"):
        ma.plot.gain(ma.Channel.random(draws=2, seed=0))
    with pytest.raises(ValueError, match="6 Axes"):
        ma.plot.gain(BOX, ax=panels(1)[0])
    with pytest.raises(ValueError, match="positions of shape"):
        ma.plot.gain(BOX, solution=ma.solve(BOX.along("x")))
