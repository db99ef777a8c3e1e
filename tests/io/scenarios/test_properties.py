"""Whatever is typed reads as what it means, or is refused with a ValueError."""

import json
import tomllib
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import movant as ma
from movant.cli.sweep_settings import sweep_arguments
from movant.io.scenarios.scenario import Scenario, read_scenario
from movant.io.scenarios.settings import SETTINGS
from movant.io.scenarios.syntax import DEPTH, parse_toml
from movant.io.scenarios.units import in_unit, parse_quantities, parse_whole, split_list

seeded = settings(max_examples=60, derandomize=True, database=None, deadline=None)

WAVELENGTH = 0.0107
#: For some fields, their quantity and how to write an SI value in each of some units.
WRITERS = {
    "max_power": (
        "power",
        {"W": float, "mW": lambda p: p * 1e3, "dBm": lambda p: 10 * np.log10(p) + 30},
    ),
    "region": (
        "length",
        {"cm": lambda x: x * 1e2, "µm": lambda x: x * 1e6, "λ": lambda x: x / WAVELENGTH},
    ),
    "speed": ("speed", {"m/s": float, "mm/s": lambda v: v * 1e3}),
    "block_duration": (
        "time",
        {"seconds": float, "ms": lambda t: t * 1e3, "min": lambda t: t / 60},
    ),
    "power_efficiency": ("fraction", {"%": lambda share: share * 100}),
}
VALUES = st.floats(1e-6, 0.99)


@st.composite
def written(draw, name, value):
    unit, write = draw(st.sampled_from(list(WRITERS[name][1].items())))
    number = format(write(value), draw(st.sampled_from(["", "+.16e", ".16E", ".25f"])))
    number = number.replace("-", draw(st.sampled_from("-−")))
    gap = draw(st.sampled_from(["", " ", "  ", "\N{NO-BREAK SPACE}", "\N{THIN SPACE}"]))
    return number + gap + draw(st.sampled_from([unit, unit.lower()]))


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("scenarios") / "scenario.toml"


@seeded
@given(st.sampled_from(list(WRITERS)), st.lists(VALUES, min_size=2, max_size=3), st.data())
def test_a_list_in_any_units_keeps_its_values(name, values, data):
    text = ", ".join(data.draw(written(name, value)) for value in values)
    read = parse_quantities(split_list(text), WRITERS[name][0], WAVELENGTH)
    np.testing.assert_allclose(read, values, rtol=1e-12)


@seeded
@given(VALUES)
def test_a_value_is_shown_in_any_unit_as_it_would_be_typed(value):
    for quantity, writers in WRITERS.values():
        for unit, write in writers.items():
            shown = in_unit(value, unit.replace("µ", "u"), quantity, WAVELENGTH)
            assert shown == pytest.approx(write(value), rel=1e-12, abs=1e-9)


@seeded
@given(st.integers(0, 10**25), st.sampled_from(["", "e", "E", ".1f"]))
def test_a_whole_number_is_exact_in_any_notation_and_a_fraction_is_refused(number, form):
    assert parse_whole(format(Decimal(number), form)) == parse_whole(f"{number:_}") == number
    with pytest.raises(ValueError, match="whole number"):
        parse_whole(f"{number}5e-1")


@pytest.mark.parametrize("text", ["1.000", "1,000", "1e999999999", "1e-999999999", "nan", "", True])
def test_a_doubtful_or_absurd_whole_number_is_refused(text):
    with pytest.raises(ValueError, match="whole number"):
        parse_whole(text)


@seeded
@given(st.dictionaries(st.sampled_from(list(WRITERS)), VALUES), st.data())
def test_a_system_saved_in_any_dialect_reads_back_the_same(path, fields, data):
    def pick(*options):
        return data.draw(st.sampled_from(options))

    dotted = pick(True, False)
    lines = ["# café [[.", "" if dotted else pick("[system]", "[ System ]")]
    for name, value in fields.items():
        key = pick(name, name.upper(), name.replace("_", "-"), json.dumps(name.replace("_", " ")))
        quote = pick('"', "'", '"""')
        text = pick(repr(value), quote + data.draw(written(name, value)) + quote)
        lines.append("system." * dotted + key + pick("=", " = ", "\t=\t") + text + pick("", " # '"))
    encoding = pick("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32")
    path.write_bytes(pick("\n", "\r\n", "\r").join(lines).encode(encoding))
    system, expected = read_scenario(path).system(WAVELENGTH), ma.System(**fields)
    for name in WRITERS:
        assert (getattr(system, name) or 0) == pytest.approx(
            getattr(expected, name) or 0, rel=1e-12
        )


WORDS = ["1e999", "0", "-1", "~nobody-at-all/a", "λ/0", "9e99 dBm", "4x4", "xy", "sca", "a=b", ""]
ANYTHING = st.recursive(
    st.sampled_from([*map(json.dumps, WORDS), "nan", "true", "1979-05-27", "9" * 400, "1e30", "2"]),
    lambda inner: (
        st.lists(inner, max_size=2).map(lambda items: f"[{', '.join(items)}]")
        | inner.map("{{a = {}}}".format)
    ),
    max_leaves=3,
)


@settings(seeded, max_examples=12)
@given(ANYTHING)
@example("[]")
def test_any_value_of_any_key_is_used_or_refused_with_a_value_error(path, value):
    for name, setting in SETTINGS.items():
        path.write_text(f"[{setting.section}]\n{name} = {value}", encoding="utf-8")
        try:
            scenario = read_scenario(path)
            assert scenario.file or scenario.channel().users
            assert scenario.system(WAVELENGTH)
            assert scenario.method(WAVELENGTH)
        except ValueError:
            continue


@seeded
@given(st.integers(DEPTH - 1, DEPTH + 1), st.text("\"'\\#[].\na", max_size=8), st.booleans())
def test_no_string_or_comment_hides_depth_or_feigns_it(depth, noise, as_key):
    strings = [json.dumps(noise * 9), '"""' + json.dumps(noise)[1:-1] + '""""']
    if "'''" not in noise + "'":
        strings.append(f"'''{noise}'''")
    deep = ".".join("a" * depth) + " = 1" if as_key else "a = " + "[" * depth + "]" * depth
    text = f"b = [{', '.join(strings)}] # {noise!r}\n{deep}"
    if depth <= DEPTH:
        assert parse_toml(text) == tomllib.loads(text)
    else:
        with pytest.raises(ValueError, match="past the limit"):
            parse_toml(text)


@seeded
@given(st.integers(-300, 300), st.integers(-50, 50).filter(bool), st.integers(1, 9))
def test_a_range_steps_in_its_own_unit_and_keeps_its_last_value(first, step, count):
    tenths = [first + index * step for index in range(count)]
    text = f"max_power={first / 10} to {tenths[-1] / 10} by {step / 10} dBm"
    arguments, units = sweep_arguments(Scenario(), [text], [])
    np.testing.assert_allclose(arguments["vary"]["max_power"], ma.dbm(np.divide(tenths, 10)))
    assert units == {"max_power": "dBm"}
