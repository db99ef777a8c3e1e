import json
import math
from pathlib import Path

import numpy as np
import pytest

import movant as ma
from path_files import (
    STATION,
    WAVELENGTH,
    assert_damage_is_located,
    assert_is_channel_of,
    qd_step_text,
    random_rows,
    received,
    specular_trace,
)

SAMPLE = Path(__file__).parents[3] / "shared" / "qd" / "qd_StreetCanyon_qdOutput.json"
STEPS = [random_rows(seed, ("0", "2"), counts) for seed, counts in enumerate([(3, 2), (1, 4)])]


def link(user, *, uplink):
    """Between `user` and node 1. Q-D's phases lack the delay, so it is taken out of ours."""
    series = {key: [] for key in ("Delay", "Gain", "Phase", "AODEL", "AODAZ", "AOAEL", "AOAAZ")}
    for rows in STEPS:
        gain, phase, *angles = np.array([row[1:] for row in rows if row[0] == str(user)]).T
        delay = np.linspace(1e-7, 3e-7, len(gain)) * math.e
        phase = np.radians(phase) + math.tau * delay * 299_792_458 / WAVELENGTH
        ends = angles if uplink else angles[2:] + angles[:2]
        for steps, values in zip(
            series.values(), (delay, gain, phase % math.tau, *ends), strict=True
        ):
            steps.append(values.tolist())
    return {"TX": user if uplink else 1, "RX": 1 if uplink else user, "PAA_TX": 0, **series}


def lines(*links):
    return "".join(json.dumps(each) + "\n" for each in links)


UP, DOWN = link(0, uplink=True), link(2, uplink=False)
CLEAN = lines(UP, DOWN)


@pytest.fixture
def load(tmp_path):
    def load(content, **options):
        path = tmp_path / "qd.json"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        options = {"station_node": 1, "time_step": 1, "phase_includes_delay": False, **options}
        return ma.load_channel(path, wavelength=WAVELENGTH, station=STATION, **options)

    return load


def edited(record, change):
    return {
        k: [change(step) for step in v] if isinstance(v, list) else v for k, v in record.items()
    }


SAVED = {
    "clean": CLEAN,
    "windows": CLEAN.replace("\n", "\r\n\r\n").encode("utf-16"),
    "tidied": json.dumps([UP, DOWN], indent=2),
    "lower case": CLEAN.lower(),
    "both directions": lines(link(0, uplink=False), UP, DOWN, link(2, uplink=True)),
    "padding": lines(edited(UP, lambda step: [*step, None]), DOWN),
    "bare single paths": lines(edited(UP, lambda step: step if step[1:] else step[0]), DOWN),
}


@pytest.mark.parametrize("time_step", [0, 1])
@pytest.mark.parametrize("saved", SAVED)
def test_a_trace_gives_the_sum_of_its_paths_at_the_chosen_step(load, saved, time_step):
    assert_is_channel_of(load(SAVED[saved], time_step=time_step), STEPS[time_step])


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        (CLEAN, {"station_node": None}, "give station_node, .* nodes 0, 1, 2 .--station-node"),
        (CLEAN, {"station_node": 5}, "nodes 0, 1, 2; got 5"),
        (CLEAN, {"time_step": None}, "give time_step, from 0 to 1 .--time-step"),
        (CLEAN, {"time_step": 2}, "from 0 to 1; got 2"),
        (CLEAN[:-20], {}, "line 2: not valid JSON .* cut short"),
        ("// run 3\n" + CLEAN, {}, "line 1: not valid JSON at '// run 3'.* no comments"),
        (json.dumps([UP, DOWN])[:-1], {}, "not closed"),
        ("", {}, "holds no link"),
        (CLEAN.replace("Phase", "Other"), {}, "line 1: not a link .* no Phase"),
        (
            lines(UP, DOWN | {"Phase": [[], [1]]}),
            {},
            "line 2, time step 1: Phase has 1 values for 4",
        ),
        (lines(UP | {"Delay": [[], [None]]}), {}, "a path has no Delay"),
        (lines(UP, UP | {"Gain": [[], []]}), {}, "line 2: a second, different link"),
        (lines(edited(UP, lambda step: step[0])), {}, "time steps or paths"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 60 else "",
)
def test_a_doubtful_trace_is_refused_by_file_line_and_cause(load, content, options, cause):
    with pytest.raises(ValueError, match=rf"qd\.json.*{cause}"):
        load(content, **options)


def test_a_blocked_node_is_named_and_can_be_left_out(load):
    text = CLEAN + lines(edited(UP | {"TX": 7}, lambda step: []))
    with pytest.warns(UserWarning, match="no path for user '7'"):
        assert load(text).labels == ("0", "2", "7")
    assert_is_channel_of(load(text, drop_empty=True), STEPS[1])


def test_further_phased_arrays_are_left_out_with_a_warning(load):
    with pytest.warns(UserWarning, match="only the first"):
        assert_is_channel_of(load(CLEAN + lines(DOWN | {"TX": 0, "RX": 1, "PAA_TX": 1})), STEPS[1])


@pytest.mark.filterwarnings("ignore::UserWarning", "error::RuntimeWarning")
def test_a_damaged_trace_gives_a_channel_or_an_error_that_names_it(load):
    assert_damage_is_located(load, CLEAN, "qd.json, line")


@pytest.mark.filterwarnings("error")
@pytest.mark.skipif(not SAMPLE.exists(), reason="NIST's street canyon trace is not distributed")
def test_nist_s_sample_has_free_space_direct_paths_and_is_reciprocal(tmp_path):
    options = {"frequency": 60e9, "station": STATION, "station_node": 0, "time_step": 6}
    channel = ma.load_channel(SAMPLE, **options)
    assert channel.labels == ("1", "2")
    assert channel.response.any(axis=-1).sum(axis=-1).tolist() == [46, 36]
    links = [json.loads(line) for line in SAMPLE.read_text().splitlines()]
    downlinks = [each for each in links if each["TX"] == 0]
    distance = np.array([each["Delay"][6][0] for each in downlinks]) * 299_792_458
    friis = channel.wavelength / (4 * np.pi * distance)
    np.testing.assert_allclose(np.abs(channel.response[:, 0, 0]), friis, rtol=1e-2)
    # The base station stands above its users, so their direct paths point upwards.
    assert (channel.direction[:, 0, 2] > 0).all()
    (tmp_path / "down.json").write_text(lines(*downlinks))
    reverse = ma.load_channel(tmp_path / "down.json", **options)
    np.testing.assert_allclose(reverse.at([0.001] * 3), channel.at([0.001] * 3), rtol=1e-3)


HALL = random_rows(3, ("1", "2"), (4, 3))
DETECT = {"station_node": 0, "time_step": None, "phase_includes_delay": None}


def hall_json(*, phase_output, diffuse=0):
    """As Q-D writes it, in single precision. Diffuse rays are too weak to change the channel."""
    generator, links = np.random.default_rng(0), []
    for user, series in specular_trace(HALL, phase_output=phase_output).items():
        spans = {"delay": (1e-7, 2e-7), "gain": (-299, -298), "phase": (0, math.tau)}
        for key, values in series.items():
            more = generator.uniform(*spans.get(key, (0, 180)), diffuse)
            series[key] = [[float(f"{value:.9g}") for value in np.float32([*values, *more])]]
        links.append({"tx": 0, "rx": int(user), "paaTx": 0, "paaRx": 0, **series})
    return lines(*links)


def assert_is_the_hall(channel):
    position = np.full((2, 3), WAVELENGTH / 3)
    np.testing.assert_allclose(channel.at(position), received(HALL, position), rtol=5e-3)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("diffuse", [0, 40])
@pytest.mark.parametrize("phase_output", [0, 1])
def test_the_form_of_the_phase_is_detected_among_diffuse_rays(load, phase_output, diffuse):
    assert_is_the_hall(load(hall_json(phase_output=phase_output, diffuse=diffuse), **DETECT))


def test_a_trace_that_does_not_show_its_form_asks_and_is_read_without_the_delay(load):
    with pytest.warns(UserWarning, match="enablePhaseOutput = 1.*phase_includes_delay"):
        assert_is_channel_of(load(CLEAN, phase_includes_delay=None), STEPS[1])


@pytest.mark.parametrize("digits", [4, 5, 6])
def test_rounded_delays_do_not_pass_for_the_other_form(tmp_path, digits):
    """At 60 GHz, 0.1 ns is six whole turns, so Phase − 2πf·Delay gathers at multiples of π too."""
    generator = np.random.default_rng(0)
    delay = [float(f"{each:.{digits}g}") for each in generator.uniform(1e-7, 3e-7, 60)]
    series = {"Delay": delay, "Phase": [0] + [3.1416] * 59, "Gain": [-90] * 60}
    series |= dict.fromkeys(("AODEL", "AODAZ", "AOAEL", "AOAAZ"), [80] * 60)
    record = {"TX": 0, "RX": 1, **{key: [values] for key, values in series.items()}}
    (path := tmp_path / "qd.json").write_text(lines(record))
    with pytest.warns(UserWarning, match="delays seem rounded") as caught:
        paths = ma.load_paths(path, frequency=60e9, station_node=0)
    assert len(caught) == 1
    angle = np.array(series["Phase"]) - math.tau * 60e9 * np.array(delay)
    np.testing.assert_allclose(paths.coefficient[0], 10**-4.5 * np.exp(1j * angle), rtol=1e-6)


def test_a_carrier_that_hides_the_form_asks_and_the_option_settles_it(tmp_path):
    (path := tmp_path / "qd.json").write_text(hall_json(phase_output=1))
    options = {"wavelength": WAVELENGTH * 3e8 / 299_792_458, "station_node": 0}
    with pytest.warns(UserWarning, match="check that frequency is exactly its carrier"):
        ma.load_paths(path, **options)
    paths = ma.load_paths(path, **options, phase_includes_delay=True)
    np.testing.assert_allclose(np.angle(paths.coefficient[1, 0], deg=True), HALL[4][2], atol=1e-3)


@pytest.fixture
def folder(tmp_path):
    """A scenario's text output: the hall at step 1, after a step with every link blocked."""
    (folder := tmp_path / "Output" / "Ns3" / "QdFiles").mkdir(parents=True)
    for user, series in specular_trace(HALL, phase_output=0).items():
        (folder / f"Tx0Rx{user}.txt").write_text("0\n" + qd_step_text(series))
    (folder / "Tx1Rx2.txt").write_text("a link between users is never opened")
    return folder


def from_text(path, **options):
    options = {"station_node": 0, "time_step": 1, **options}
    return ma.load_channel(path, wavelength=WAVELENGTH, station=STATION, **options)


@pytest.mark.filterwarnings("error")
def test_the_text_form_is_read_from_any_folder_of_its_scenario_or_a_link_at_a_time(folder):
    for path in (folder, *folder.parents[:3]):
        assert_is_channel_of(from_text(path), HALL)
    assert_is_channel_of(from_text(folder / "Tx0Rx2.txt"), HALL[4:])


def test_text_with_too_few_digits_gets_a_warning(folder):
    for user, series in specular_trace(HALL, phase_output=0).items():
        (folder / f"Tx0Rx{user}.txt").write_text("0\n" + qd_step_text(series, ".4g"))
    with pytest.warns(UserWarning, match="rounded to 1e-11 s.* 50° out.*qdFilesFloatPrecision"):
        from_text(folder, phase_includes_delay=False)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda text: text[: text.rindex(",")], "line 9: AOAAZ has 2 values for 3 paths"),
        (lambda text: text.replace(".", ","), "line 3: Delay has 6 values .* decimal commas"),
        (lambda text: text[2:], "time step 1: Gain has only 1 time steps"),
        (lambda text: "paths\n" + text, "line 1: expected a number of paths"),
        (lambda text: text.replace("e-08", "x"), "time step 1: Delay must be a list of numbers"),
        (lambda text: "", "line 1: the file is empty"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*several phased arrays")
def test_damaged_text_is_refused_by_file_and_cause(folder, change, cause):
    (folder / "Tx0Rx2.txt").write_text(change((folder / "Tx0Rx2.txt").read_text()))
    with pytest.raises(ValueError, match=rf"Tx0Rx2\.txt, {cause}"):
        from_text(folder)


def test_text_that_may_list_several_arrays_as_time_steps_gets_a_warning(folder):
    (inputs := folder.parents[2] / "Input").mkdir()
    (inputs / "NodePaa0.dat").write_text("0,0,0\n0,1,0\n")
    with pytest.warns(UserWarning, match="several phased arrays"):
        from_text(folder)
    (inputs / "NodePaa0.dat").unlink()
    (folder / "Tx0Rx2.txt").write_text((folder / "Tx0Rx2.txt").read_text() * 2)
    with pytest.warns(UserWarning, match="several phased arrays"):
        from_text(folder)
