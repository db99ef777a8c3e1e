"""One layout for many channels: `Ensemble`, `Paths.fading` and `Paths.subcarriers`."""

import pickle

import numpy as np
import pytest
from scipy.optimize import minimize

import movant as ma
from ensemble_families import ergodic_rate, rician_members, sample, sample_band
from movant import arrays
from movant.arrays import Array, Downlink, Uplink, baselines

WAVELENGTH = 299_792_458 / 28e9
START = np.array([[0.3, 0.2], [0.4, 0.9], [1.1, 0.4]]) * WAVELENGTH
STATION = Array(START, region=1.7 * WAVELENGTH)
MOTORS = STATION.replace(speed=0.3, move_energy=0.4)
OBJECTIVES = ("throughput", "sum_throughput", "total_efficiency", "energy")
QUICK = ma.Native(effort=0.2)


def drawn(draws=None, seed=0, users=2):
    return ma.Paths.random(
        users, 5, draws=draws, wavelength=WAVELENGTH, distance=1, reference_gain=1,
        delay_spread=80e-9, seed=seed,
    )  # fmt: skip


def link_of(kind=Downlink, **changes):
    return kind(**{"max_power": 1.0, "noise_power": 0.2, "circuit_energy": 0.15} | changes)


def throughputs(members, link, found):
    """(S, K), from the channel's matrices and what is sent."""
    channel = members.matrices(found.station_position, found.user_position)[..., 0, :]
    if isinstance(link, Uplink):
        heard = np.einsum("snk,sjn,sj->skj", found.combiner.conj(), channel, found.power**0.5)
    else:
        heard = np.einsum("skn,sjn->skj", channel, found.precoder[..., 0])
    own = np.abs(np.diagonal(heard, axis1=1, axis2=2)) ** 2
    rest = (np.abs(heard) ** 2).sum(axis=2) - own + link.noise_power
    return found.airtime * np.log2(1 + own / rest)


@pytest.mark.parametrize("beamformer", ["optimal", "zf", "mr"])
@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("kind", [Downlink, Uplink])
def test_the_result_is_what_the_model_gives_with_the_moves_paid_once(kind, objective, beamformer):
    members, weight = drawn(5), np.array([1, 2, 3, 4, 10]) / 20
    link = link_of(kind, min_throughput=0.3, beamformer=beamformer)
    problem = ma.Ensemble(members, 20 * weight), link, MOTORS
    found = arrays.solve(*problem, objective=objective, method=QUICK)
    each = throughputs(members, link, found)
    moves = np.abs(found.station_position - START)
    assert found.airtime == pytest.approx(1 - moves.max() / 0.3)
    energy = 0.15 + 0.4 * moves.sum() + found.airtime * weight @ found.power.sum(axis=1)
    expected = {
        "throughput": weight @ each.min(axis=1),
        "sum_throughput": weight @ each.sum(axis=1),
        "total_efficiency": weight @ each.sum(axis=1) / energy,
        "energy": energy,
    }
    assert (found.objective, found.energy) == pytest.approx((expected[objective], energy))
    assert found.member_throughput == pytest.approx(each)
    assert found.throughput == pytest.approx(weight @ each)
    assert each.min() > 0.3 * (1 - 1e-6)
    assert (found.power if kind is Uplink else found.power.sum(axis=1)).max() < 1 + 1e-6
    assert moves.any()
    design = {"power": found.power} if kind is Uplink else {"precoder": found.precoder}
    again = arrays.evaluate(
        *problem, station_position=found.station_position, objective=objective, **design
    )
    assert again.objective == pytest.approx(found.objective)


@pytest.mark.parametrize("floor", [0, 1.1])
@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("kind", [Downlink, Uplink])
def test_no_small_move_improves_the_design(kind, objective, floor):
    link = link_of(kind, min_throughput=floor or 0.2 * (objective == "energy"))
    problem = ma.Ensemble(drawn(6, seed=1)), link, MOTORS
    found = arrays.solve(*problem, objective=objective, method=QUICK)
    nudges = np.random.default_rng(0).normal(size=(40, 3, 2)) * 0.004 * WAVELENGTH
    nearby = np.clip(found.station_position + nudges, 0, 1.7 * WAVELENGTH)
    others = arrays.evaluate(*problem, station_position=nearby, objective=objective).objective
    gain = (others / found.objective - 1) * (-1 if objective == "energy" else 1)
    assert np.nanmax(gain) < 1e-4


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_one_member_gives_the_plain_answer_and_its_copies_nearly_so(objective):
    paths, link = drawn(seed=2), link_of(min_throughput=0.5)
    plain = arrays.solve(paths, link, MOTORS, objective=objective)
    one, three = (
        arrays.solve(paths.fading(count, steady=5), link, MOTORS, objective=objective)
        for count in (1, 3)
    )
    assert one.objective == plain.objective
    assert (one.precoder[0] == plain.precoder).all()
    assert three.objective == pytest.approx(plain.objective, rel=0.01)


def test_a_member_that_cannot_meet_its_floors_is_named():
    paths = drawn(4)
    weak = paths.coefficient * np.array([1, 1, 1e-3, 1])[:, None, None]
    members = ma.Paths(weak, paths.station_direction, paths.user_direction, WAVELENGTH)
    found = arrays.solve(ma.Ensemble(members), link_of(min_throughput=0.2), STATION)
    assert (found.status, found.member_feasible.tolist()) == ("infeasible", [1, 1, 0, 1])
    assert np.isnan(found.objective)


@pytest.mark.parametrize("objective", ["energy", "sum_throughput"])
def test_floors_just_below_the_highest_that_all_can_meet_are_met(objective):
    ensemble, link = ma.Ensemble(drawn(12, seed=3)), link_of()
    layouts = np.random.default_rng(0).uniform(0, 1.7 * WAVELENGTH, (300, 3, 2))
    tried = arrays.evaluate(
        ensemble, link, STATION, station_position=layouts, objective="throughput"
    )
    link = link_of(min_throughput=tried.member_throughput[tried.feasible].min(axis=(1, 2)).max())
    assert not baselines.fixed(ensemble, link, STATION, objective=objective).feasible
    assert arrays.solve(ensemble, link, STATION, objective=objective, method=QUICK).feasible


@pytest.mark.parametrize("floor", [0, 0.9])
@pytest.mark.parametrize("objective", ["sum_throughput", "total_efficiency"])
@pytest.mark.parametrize("shares", [False, True])
@pytest.mark.parametrize("kind", [Downlink, Uplink])
def test_coupled_powers_are_as_good_as_those_of_a_general_solver(kind, shares, objective, floor):
    band, link = drawn(seed=4).subcarriers(5, 3e6), link_of(kind, min_throughput=floor)
    channel = band.members.matrices(START)[..., 0, :]
    gram = channel @ channel.conj().swapaxes(1, 2) / 0.2

    def rates(x):  # Those of the uplink, which a downlink of the same total power can match.
        error = np.linalg.inv(np.eye(2) + gram * x.reshape(5, 1, 2))
        return -np.log2(np.diagonal(error, axis1=1, axis2=2).real).ravel()

    def room(x):
        power = x.reshape(5, 2).mean(axis=0, keepdims=True) if shares else x.reshape(5, 2)
        return np.r_[1 - (power.ravel() if kind is Uplink else power.sum(axis=1)), rates(x) - floor]

    def loss(x):
        return -rates(x).sum() / 5 / (1 if objective == "sum_throughput" else 0.15 + x.sum() / 5)

    best = minimize(
        loss, np.full(10, 0.4), bounds=[(0, 5)] * 10, constraints={"type": "ineq", "fun": room},
        method="SLSQP", tol=1e-10,
    )  # fmt: skip
    ensemble = band if shares else ma.Ensemble(band.members)
    found = baselines.fixed(ensemble, link, STATION, objective=objective)
    assert best.success
    assert found.objective > -best.fun * (1 - 1e-5)
    assert room(found.power.ravel())[:-10].min() > -1e-6
    assert throughputs(band.members, link, found).min() >= floor * (1 - 1e-6)


def test_a_subcarrier_borrows_the_power_that_its_floor_needs():
    notch = ma.Paths([[1, 0.8]], [[0.1, 0.1]], [[0, 0]], WAVELENGTH, delay=[[0, 0.5e-6]])
    band, link = notch.subcarriers(5, 1e6), link_of(noise_power=0.05, min_throughput=1.2)
    assert not baselines.fixed(ma.Ensemble(band.members), link, Array([[0.0]])).feasible
    found = baselines.fixed(band, link, Array([[0.0]]))
    assert found.feasible
    assert found.power[1, 0] == pytest.approx((2**1.2 - 1) * 0.05 / 0.2**2, rel=1e-3)


@pytest.mark.parametrize("objective", ["sum_throughput", "total_efficiency"])
@pytest.mark.parametrize("kind", [Downlink, Uplink])
def test_a_flat_band_gives_the_narrowband_answer(kind, objective):
    paths, link = drawn(seed=5), link_of(kind)
    wide = arrays.solve(paths.subcarriers(4, 1e-3), link, STATION, objective=objective)
    narrow = arrays.solve(paths, link, STATION, objective=objective)
    assert wide.objective == pytest.approx(narrow.objective, rel=1e-3)


def test_each_subcarrier_has_its_own_phase_and_wavelength():
    paths, link = drawn(), link_of()
    band = paths.subcarriers(4, 1.3e9)
    users = Array([[0.5 * WAVELENGTH, 0]], region=WAVELENGTH)
    found = arrays.solve(band, link, STATION, users, method=QUICK)
    for s, offset in enumerate(np.array([-1.5, -0.5, 0.5, 1.5]) * 1.3e9):
        turned = paths.coefficient * np.exp(-2j * np.pi * offset * paths.delay)
        wavelength = 299_792_458 / (28e9 + offset)
        own = ma.Paths(turned, paths.station_direction, paths.user_direction, wavelength)
        at = found.station_position, found.user_position
        assert band.members[s].matrices(*at) == pytest.approx(own.matrices(*at))
    assert found.member_throughput == pytest.approx(throughputs(band.members, link, found))
    assert found.user_move.any()
    assert band.wavelength == WAVELENGTH


@pytest.mark.parametrize("objective", ["sum_throughput", "total_efficiency"])
def test_users_with_several_antennas_move_them_for_a_band(objective):
    users = Array(START[:2], region=WAVELENGTH)
    problem = drawn().subcarriers(3, 2e6), link_of(), Array(START), users
    found = arrays.solve(*problem, objective=objective, method=QUICK)
    assert found.precoder.shape == (3, 2, 3, 2)
    assert found.objective > 1.05 * baselines.fixed(*problem, objective=objective).objective
    assert found.power.sum(axis=1).mean() < 1 + 1e-6


def test_fading_keeps_the_directions_the_mean_powers_and_the_steady_paths():
    paths = drawn(2)
    members = paths.fading(4000, steady=1, seed=1).members
    assert members.batch_shape == (2, 4000)
    assert (members.station_direction == paths.station_direction[:, None]).all()
    assert (members.coefficient[..., 0] == paths.coefficient[:, None, :, 0]).all()
    faded = members.coefficient[..., 1:] / np.abs(paths.coefficient[:, None, :, 1:])
    assert np.mean(np.abs(faded) ** 2, axis=1) == pytest.approx(1, abs=0.06)
    assert np.mean(np.abs(faded) ** 4) == pytest.approx(2, abs=0.06)
    assert (
        paths.fading(3, steady=1, seed=1).members.coefficient == members[:, :3].coefficient
    ).all()


def test_each_ensemble_of_a_batch_gets_its_own_answer():
    weight = np.random.default_rng(0).uniform(1, 3, (2, 4))
    batch = ma.Ensemble(drawn(2).fading(4, seed=0).members, weight)
    power = np.array([[0.5], [1], [2]])
    found = arrays.solve(batch, link_of(max_power=power), STATION, method=QUICK)
    alone = arrays.solve(batch[1], link_of(max_power=2), STATION, method=QUICK)
    assert (found.precoder.shape, found.member_feasible.shape) == ((3, 2, 4, 2, 3, 1), (3, 2, 4))
    assert found.objective[2, 1] == alone.objective


@pytest.mark.parametrize("objective", ["throughput", "total_efficiency"])
def test_threads_do_not_change_a_bit(objective):
    problem = drawn().fading(150, seed=0), link_of(), STATION
    one, three = (
        arrays.solve(*problem, objective=objective, method=ma.Native(effort=0.1), threads=threads)
        for threads in (1, 3)
    )
    assert (one.precoder == three.precoder).all()
    assert (one.station_position == three.station_position).all()


def test_the_ports_that_are_chosen_are_the_best_for_all():
    position = np.linspace(0, 3 * WAVELENGTH, 11)
    ensemble = ma.Ensemble(ma.Ports.random(2, position, WAVELENGTH, draws=6, seed=0))
    pairs = [(a, b) for a in range(11) for b in range(a + 2, 11)]
    best = arrays.evaluate(ensemble, Downlink(), 2, port=pairs).objective
    found = arrays.select(ensemble, Downlink(), 2)
    assert tuple(found.port) == pairs[best.argmax()]


@pytest.mark.parametrize("pinched", [False, True])
def test_one_layout_serves_many_drops_in_the_near_field(pinched):
    users = np.random.default_rng(0).uniform([0, 1, -3], [4, 3, -2], (8, 2, 3))
    drops = ma.Ensemble(ma.PointSources.line_of_sight(users, WAVELENGTH))
    rail = Array([[0.0], [0.006], [0.012]], region=0.2)
    station = arrays.Waveguides([[0, 1, 0], [0, 3, 0]], 4.0, pinches=2) if pinched else rail
    found = arrays.solve(drops, Downlink(), station, method=QUICK)
    each = arrays.evaluate(
        drops.members, Downlink(), station, station_position=found.station_position
    )
    assert found.objective == pytest.approx(each.objective.mean(), rel=1e-6)
    assert found.objective > 1.03 * baselines.fixed(drops, Downlink(), station).objective


def test_the_baselines_lie_between_staying_and_solving():
    problem = drawn().subcarriers(4, 1e6), link_of(min_throughput=0.4), STATION
    swarm = baselines.swarm(*problem, particles=10, iterations=5).objective
    for value in (swarm, baselines.selection(*problem, method=QUICK).objective):
        assert baselines.fixed(*problem).objective < value < arrays.solve(*problem).objective


@pytest.mark.parametrize("suffix", ["json", "npz", "mat"])
def test_the_result_is_saved_whole(tmp_path, suffix):
    found = baselines.fixed(drawn().fading(3, seed=0), link_of(), STATION)
    found.save(tmp_path / f"design.{suffix}")
    loaded = ma.load_solution(tmp_path / f"design.{suffix}")
    for name in ("member_throughput", "member_feasible", "power", "precoder"):
        np.testing.assert_array_equal(getattr(loaded, name), getattr(found, name), strict=True)


def test_a_band_stays_one_when_indexed_or_pickled():
    bands, link = drawn(2).subcarriers(3, 5e6), link_of()
    expected = baselines.fixed(bands, link, STATION).objective[1]
    assert (
        baselines.fixed(pickle.loads(pickle.dumps(bands))[1], link, STATION).objective == expected
    )


def test_the_few_members_that_scout_for_many_follow_the_weights():
    case = sample("band")
    members = ma.Paths.random(3, 8, distance=1, reference_gain=1, draws=120, seed=5)
    weight = np.where(np.arange(120) == 77, 1e4, 1)
    found = arrays.solve(ma.Ensemble(members, weight), case.link, case.station)
    alone = arrays.solve(members[77], case.link, case.station)
    assert found.member_throughput[77].sum() > 0.97 * alone.objective


def test_the_sample_bands_reach_the_best_known():
    case = sample("band")
    assert (arrays.solve(sample_band(), case.link, case.station).objective > case.best).all()


def test_a_layout_for_rician_members_holds_on_fresh_ones():
    case = sample("rician")
    drop = case.direction[1], case.gain[1]
    found = arrays.solve(rician_members(*drop, 100, seed=0), case.link, case.station)
    assert ergodic_rate(*drop, found.station_position) > 0.99 * case.best[1]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ma.Ensemble(drawn()), "last batch axis"),
        (lambda: ma.Ensemble([drawn(), drawn()]), "one batch of Paths"),
        (lambda: ma.Ensemble(drawn(3), [1, 1]), "an entry for each member"),
        (lambda: ma.Ensemble(drawn(3), [1, 0, 1]), "weight must be positive"),
        (lambda: drawn().fading(0), "count"),
        (lambda: drawn().fading(3, steady=6), "from 0 to 5"),
        (lambda: drawn().fading(10**9), "too many members"),
        (lambda: ma.Paths.random().subcarriers(4, 1e6), "delays"),
        (lambda: drawn().subcarriers(100, 1e9), "below 0 Hz"),
        (lambda: arrays.select(drawn().fading(2), Downlink(), 2), "makes a table"),
        (
            lambda: arrays.solve(
                drawn().subcarriers(2, 1e6), link_of(), STATION, objective="energy"
            ),
            "a band shares its power",
        ),
        (
            lambda: arrays.solve(drawn(users=100).fading(1000), link_of(), STATION),
            "too many entries in all members",
        ),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises((TypeError, ValueError), match=message):
        make()
