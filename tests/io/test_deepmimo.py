"""Against the real DeepMIMO's `compute_channels`."""

import numpy as np
import pytest

import movant as ma
import tracers

dm = tracers.require("deepmimo")

FREQUENCY = 28e9
PATH_COUNTS = np.array([5, 0, 2, 7, 0, 1])
LIVE = np.flatnonzero(PATH_COUNTS)


def random_dataset(seed=0):
    generator = np.random.default_rng(seed)
    absent = np.arange(8) >= PATH_COUNTS[:, None]
    ranges = {"power": (-130, -90), "delay": (5e-8, 1e-6), "aoa_el": (0, 180), "aod_el": (0, 180)}
    ranges |= dict.fromkeys(("phase", "aoa_az", "aod_az"), (-180, 180))
    fields = {
        name: np.where(absent, np.nan, generator.uniform(*span, absent.shape)).astype(np.float32)
        for name, span in ranges.items()
    }
    places = {"rx_pos": np.zeros((len(absent), 3)), "tx_pos": np.zeros((1, 3))}
    return dm.Dataset(
        fields | places | {"scene": dm.Scene(), "rt_params": {"frequency": FREQUENCY}}
    )


def narrowband(dataset, **settings):
    """DeepMIMO's channel at the carrier, as (K, user's antennas, N)."""
    parameters = dm.ChannelParameters(freq_domain=0, **settings)
    return np.asarray(dataset.compute_channels(parameters)).sum(axis=-1)[LIVE]


def assert_close(ours, theirs):
    error = np.linalg.norm(ours.T - theirs, axis=1) / np.linalg.norm(theirs, axis=1)
    print(f"largest error {error.max():.2g}")
    assert error.max() < 1e-4


@pytest.mark.parametrize(
    "panel",
    [
        {},
        {"shape": np.array([4, 3]), "spacing": 0.7},
        {"shape": np.array([4, 2]), "rotation": np.array([20, -35, 110])},
        {"radiation_pattern": "halfwave-dipole", "rotation": np.array([0, 15, 0])},
    ],
    ids=["default", "planar", "rotated", "dipoles"],
)
def test_moving_the_antenna_gives_the_elements_of_a_user_array(panel):
    dataset = random_dataset()
    theirs = narrowband(
        dataset, bs_antenna=panel, ue_antenna={"shape": np.array([2, 2]), "spacing": 0.3}
    )
    channel = ma.Channel.from_deepmimo(dataset, drop_empty=True)
    for element, (y, z) in enumerate([(0, 0), (1, 0), (0, 1), (1, 1)]):
        assert_close(channel.at(np.array([0, y, z]) * 0.3 * channel.wavelength), theirs[:, element])


def test_moving_along_x_gives_a_user_array_that_is_turned_onto_x():
    dataset = random_dataset()
    turned = {"shape": np.array([2, 1]), "rotation": np.array([0, 0, -90])}
    theirs = narrowband(dataset, ue_antenna=turned)
    channel = ma.Channel.from_deepmimo(dataset, drop_empty=True)
    assert_close(channel.along("x").at(channel.wavelength / 2), theirs[:, 1])


def test_the_dataset_s_limit_on_paths_holds():
    dataset = random_dataset()
    theirs = narrowband(dataset, num_paths=3)
    channel = ma.Channel.from_deepmimo(dataset, drop_empty=True)
    assert channel.paths == 3
    assert_close(channel.at([0, 0, 0]), theirs[:, 0])


def test_a_fresh_dataset_has_deepmimo_s_default_array():
    channel = ma.Channel.from_deepmimo(random_dataset(), drop_empty=True)
    assert_close(channel.at([0, 0, 0]), narrowband(random_dataset())[:, 0])


def test_a_station_of_one_s_own_replaces_the_dataset_s():
    station = np.outer(np.arange(5), [0, 0, 299_792_458 / FREQUENCY / 2])
    channel = ma.Channel.from_deepmimo(random_dataset(), station=station, drop_empty=True)
    theirs = narrowband(random_dataset(), bs_antenna={"shape": np.array([1, 5])})
    assert_close(channel.at([0, 0, 0]), theirs[:, 0])


def test_users_are_labelled_by_row_and_those_without_a_path_are_named():
    with pytest.warns(UserWarning, match="no path for user '4'"):
        channel = ma.Channel.from_deepmimo(random_dataset(), select=np.array([5, 4, 2]))
    assert channel.labels == ("5", "4", "2")
    assert channel.response.any(axis=-1).sum(axis=-1).tolist() == [1, 0, 2]


def test_a_dataset_of_several_stations_asks_for_one():
    several = dm.MacroDataset([random_dataset(0), random_dataset(1)])
    with pytest.raises(ValueError, match=r"2 pairs .* dataset\[0\]"):
        ma.Channel.from_deepmimo(several)
    assert ma.Channel.from_deepmimo(several[1], drop_empty=True).users == len(LIVE)


def test_the_manual_s_recipe_gives_a_feasible_design():
    assert tracers.run_recipes("deepmimo", dataset=random_dataset())["solution"].feasible


def test_paths_give_deepmimo_s_matrices_between_two_arrays():
    ends = {"bs_antenna": {"shape": np.array([3, 1])}, "ue_antenna": {"shape": np.array([1, 2])}}
    theirs = narrowband(random_dataset(), **ends)
    paths = ma.Paths.from_deepmimo(random_dataset(), drop_empty=True).along(station="y", user="z")
    ours = paths.matrices(np.arange(3) * paths.wavelength / 2, np.arange(2) * paths.wavelength / 2)
    for element in range(2):
        assert_close(ours[:, element].T, theirs[:, element])


def from_paths(dataset, **options):
    """The channel of DeepMIMO's default array, by way of `Paths`."""
    paths = ma.Paths.from_deepmimo(dataset, **options)
    return paths.channel(np.outer(np.arange(8), [0, paths.wavelength / 2, 0]))


def test_a_dataset_converted_from_sionna_gains_the_delay_s_phase():
    dataset, whole = random_dataset(), random_dataset()
    dataset["rt_params"]["raytracer_name"] = dm.consts.RAYTRACER_NAME_SIONNA
    whole["phase"] = (whole.phase - 360 * FREQUENCY * whole.delay.astype(float)) % 360
    for read in (ma.Channel.from_deepmimo, from_paths):
        assert_close(read(dataset, drop_empty=True).at([0, 0, 0]), narrowband(whole)[:, 0])
        as_it_stands = read(dataset, drop_empty=True, phase_includes_delay=True)
        assert_close(as_it_stands.at([0, 0, 0]), narrowband(dataset)[:, 0])
        unnamed = read(random_dataset(), drop_empty=True, phase_includes_delay=False)
        assert_close(unnamed.at([0, 0, 0]), narrowband(whole)[:, 0])


def test_a_dataset_converted_from_matlab_has_its_lag_reversed():
    from deepmimo.converters.matlab_rt._metadata_common import RAYTRACER_NAME_MATLAB_RT

    dataset = random_dataset()
    dataset["rt_params"]["raytracer_name"] = RAYTRACER_NAME_MATLAB_RT
    dataset["phase"] = -dataset.phase
    channel = ma.Channel.from_deepmimo(dataset, drop_empty=True)
    assert_close(channel.at([0, 0, 0]), narrowband(random_dataset())[:, 0])


@pytest.mark.parametrize("end", ["bs_antenna", "ue_antenna"])
@pytest.mark.parametrize("before", ["isotropic", "halfwave-dipole"])
def test_a_pattern_that_was_cached_earlier_is_not_read(end, before):
    dataset = random_dataset()
    narrowband(dataset, **{end: {"radiation_pattern": before}})
    now = {end: {"radiation_pattern": "halfwave-dipole", "rotation": np.array([10, 50, 0])}}
    dataset.set_channel_params(dm.ChannelParameters(**now))
    channel = ma.Channel.from_deepmimo(dataset, drop_empty=True)
    assert_close(channel.at([0, 0, 0]), narrowband(random_dataset(), **now)[:, 0])


def test_delays_give_deepmimo_s_subcarriers():
    dataset, count, bandwidth = random_dataset(), 64, 10e6
    band = {"subcarriers": count, "selected_subcarriers": np.arange(count), "bandwidth": bandwidth}
    theirs = np.asarray(dataset.compute_channels(dm.ChannelParameters(ofdm=band)))[LIVE, 0, 0]
    paths = ma.Paths.from_deepmimo(dataset, drop_empty=True)
    turns = paths.delay[..., None] * np.arange(count) * bandwidth / count
    ours = (paths.coefficient[..., None] * np.exp(-2j * np.pi * turns)).sum(axis=1)
    # DeepMIMO shares the power among the subcarriers.
    assert_close(ours.T / np.sqrt(count), theirs)


@pytest.mark.parametrize("rotation", [[0, 0, 0], [20, -35, 110]])
def test_a_dataset_converted_from_aodt_gives_the_channel_of_its_usual_angles(rotation):
    from deepmimo.utils.geometry import cartesian_to_spherical

    from path_files import pointing

    dataset = random_dataset()
    dataset["rt_params"]["raytracer_name"] = dm.consts.RAYTRACER_NAME_AODT
    # The converter passes each leg of the travel through this function.
    for end, sign in (("aod", 1), ("aoa", -1)):
        travel = sign * pointing(dataset[f"{end}_el"], dataset[f"{end}_az"])
        stored = np.degrees(cartesian_to_spherical(travel.reshape(3, -1).T)).T.reshape(travel.shape)
        dataset[f"{end}_az"], dataset[f"{end}_el"] = stored[1:]
    antenna = {"radiation_pattern": "halfwave-dipole", "rotation": np.array(rotation)}
    ends = {"bs_antenna": antenna | {"shape": np.array([3, 2])}, "ue_antenna": antenna}
    dataset.set_channel_params(dm.ChannelParameters(**ends))
    channel = ma.Channel.from_deepmimo(dataset, drop_empty=True)
    assert_close(channel.at([0, 0, 0]), narrowband(random_dataset(), **ends)[:, 0])
