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
    random_rows,
)

SAMPLE = Path(__file__).parents[3] / "shared" / "qd" / "qd_StreetCanyon_qdOutput.json"
STEPS = [random_rows(seed, ("0", "2"), counts) for seed, counts in enumerate([(3, 2), (1, 4)])]


def link(user, *, uplink):
    """Between `user` and node 1. Q-D's phases lack the delay, so it is taken out of ours."""
    series = {key: [] for key in ("Delay", "Gain", "Phase", "AODEL", "AODAZ", "AOAEL", "AOAAZ")}
    for rows in STEPS:
        gain, phase, *angles = np.array([row[1:] for row in rows if row[0] == str(user)]).T
        delay = np.linspace(1e-7, 3e-7, len(gain))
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
        options = {"station_node": 1, "time_step": 1, **options}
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
