import numpy as np
import pytest

import movant as ma


def seen(vary=None, **options):
    """The channels that a scheme is given, in order."""
    channels = []

    def look(channel, system):
        channels.append(channel)
        return np.ones(len(channel))

    ma.sweep(vary, look, workers=1, **options)
    return channels


def responses(channels):
    return np.concatenate([channel.response for channel in channels])


def test_a_draw_depends_on_its_seed_and_number_alone():
    many = responses(seen(draws=600, chunk=600, seed=5))
    assert np.array_equal(responses(seen(draws=300, chunk=77, seed=5)), many[:300])
    assert len(np.unique(many[:, 0, 0, 0])) == 600
    assert not np.isin(responses(seen(draws=4, seed=6)), many[:, 0, 0, 0]).any()
    block = ma.Channel.random(draws=256, seed=np.random.SeedSequence(5, spawn_key=(1,)))
    assert np.array_equal(block.response, many[256:512])


def test_points_that_differ_in_path_loss_share_their_draws():
    near, far = seen({"distance": [10, 20]}, draws=3, chunk=3)
    assert np.array_equal(near.direction, far.direction)
    assert far.response == pytest.approx(near.response * 2**-1.4, rel=1e-12, abs=0)


def test_smaller_channels_are_parts_of_the_largest():
    vary = {"users": [2, 3], "antennas": [4, 8], "paths": [2, 8]}
    channels = seen(vary, draws=3, chunk=3)
    largest = max(channels, key=lambda channel: channel.response.size)
    assert len({channel.response.shape for channel in channels}) == 8
    for channel in channels:
        part = np.s_[:, : channel.users, : channel.paths]
        assert np.array_equal(channel.direction, largest.direction[part])
        scaled = largest.response[part][..., : channel.antennas] * np.sqrt(8 / channel.paths)
        assert channel.response == pytest.approx(scaled, rel=1e-12, abs=0)


def test_each_user_keeps_its_mean_gain_whatever_its_paths():
    (channel,) = seen(channel={"users": 3, "paths": [1, 6, 0]}, draws=500, chunk=500)
    gain = (np.abs(channel.response) ** 2).sum(2).mean((0, 2)) / (1e-4 * 50**-2.8)
    assert gain == pytest.approx([1, 1, 0], abs=0.05)
    assert not channel.response[:, 0, 1:].any()


@pytest.mark.parametrize("source", [None, ma.Channel.random(draws=2, axes=3, seed=0)])
def test_axes_keep_components_of_the_same_directions(source):
    found = seen({"axes": [1, 2, 3, "xz"]}, channel=source, draws=2, chunk=2)
    cube = next(channel.direction for channel in found if channel.axes == 3)
    for kept in ([0], [0, 1], [0, 2]):
        assert any(np.array_equal(channel.direction, cube[..., kept]) for channel in found)


def test_a_column_of_values_a_user_fits_any_count_of_axes():
    system = ma.System(region=[[0.0], [0.01]])
    options = {"system": system, "channel": {"users": 2}, "draws": 2, "workers": 1}
    assert list(ma.sweep({"axes": [1, 2, 3]}, "native", **options)["outage"]) == [0, 0, 0]


def test_own_channels_are_flattened_and_padded():
    grid = ma.Channel.random(2, 3, draws=6, seed=0)[np.arange(6).reshape(2, 3)]
    single = ma.Channel.random(2, 5, seed=1)
    table = ma.sweep(None, "fixed", channel=[grid, single], per_draw=True, workers=1)
    expected = np.append(ma.baselines.fixed(grid).objective, ma.baselines.fixed(single).objective)
    assert list(table["objective"]) == pytest.approx(expected, rel=1e-9)
