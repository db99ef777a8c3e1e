import math

import numpy as np
import pytest

from movant.io.scenarios.units import parse_quantities, parse_quantity, split_list


@pytest.mark.parametrize(
    ("text", "quantity", "value"),
    [
        ("10 dBm", "power", 0.01),
        ("−70dbm", "power", 1e-10),
        ("-3 dBW", "power", 10**-0.3),
        ("250 µW", "power", 250e-6),
        ("0.2 Watts", "power", 0.2),
        ("1e-14", "power", 1e-14),
        ("28\N{NO-BREAK SPACE}GHz", "frequency", 28e9),
        (" 900 mhz ", "frequency", 9e8),
        ("0.5 lambda", "length", 0.005),
        ("2λ", "length", 0.02),
        ("lambda", "length", 0.01),
        ("λ/8", "length", 0.00125),
        ("3*lambda/2", "length", 0.015),
        ("1/4 wavelength", "length", 0.0025),
        ("12 MM", "length", 0.012),
        ("5 mm/s", "speed", 0.005),
        ("2 lambda / s", "speed", 0.02),
        ("50 %", "fraction", 0.5),
        ("500 ms", "time", 0.5),
        ("2 min", "time", 120),
        ("175 mJ/m", "energy per length", 0.175),
        ("2 mJ/cm", "energy per length", 0.2),
        ("0.8 bits/Hz", "throughput", 0.8),
        ("-40 dB", "gain", 1e-4),
    ],
)
def test_quantities_are_read_as_people_write_them(text, quantity, value):
    assert parse_quantity(text, quantity, wavelength=0.01) == pytest.approx(value, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("value", "quantity", "cause"),
    [
        ("10 dB", "power", "'dB' is not a unit of power"),
        ("1 MW", "power", "'MW' is not a unit of power"),
        ("-174 dBm/Hz", "power", "'dBm/Hz' is not a unit of power"),
        ("0.8 bit/s/Hz", "throughput", "use bit/Hz"),
        ("5 mm", "speed", "Did you mean 'mm/s'"),
        (-70, "power", 'write "-70 dBm"'),
        (50, "fraction", 'write "50 %"'),
        (28, "frequency", '"28 GHz"'),
        ("0,5 m", "length", "decimals with a point"),
        ("2 lambda", "length", "cannot be given in wavelengths"),
        ("2 kg", "number", "takes no unit"),
        ("dBm", "power", "not a number"),
        ("", "power", "not a number"),
        ("1e9 dBm", "power", "not a finite number"),
        ("1/0", "number", "not a finite number"),
        (math.nan, "number", "not a finite number"),
        (True, "number", "expected a number"),
    ],
)
def test_a_doubtful_quantity_is_refused_with_its_cause(value, quantity, cause):
    with pytest.raises(ValueError, match=cause):
        parse_quantity(value, quantity)


@pytest.mark.parametrize(
    ("text", "metres"),
    [
        ("1, 2 mm", [0.001, 0.002]),
        ("1 cm,0,2 mm", [0.01, 0, 0.002]),
        ("[0.1, 0.2]", [0.1, 0.2]),
        ("1;2 mm", [[0.001], [0.002]]),
        ("1,2;3,4", [[1, 2], [3, 4]]),
        ("lambda/8,lambda/4", [0.00125, 0.0025]),
    ],
)
def test_an_option_holds_a_list_or_rows(text, metres):
    np.testing.assert_allclose(parse_quantities(split_list(text), "length", 0.01), metres)


@pytest.mark.parametrize(
    ("text", "cause"), [("1 mm,2", "unit with every"), ("1,2;3", "one length")]
)
def test_an_uneven_list_is_refused(text, cause):
    with pytest.raises(ValueError, match=cause):
        parse_quantities(split_list(text), "length")


def test_any_number_in_any_notation_keeps_its_value():
    generator = np.random.default_rng(0)
    units = {"": 1, "m": 1, " mm": 1e-3, "  CM": 1e-2, "\tµm": 1e-6, " λ": 0.0107}
    for value in generator.normal(size=500) * 10.0 ** generator.integers(-12, 12, 500):
        number = format(value, generator.choice(["", "+.17e", ".17E", ".30f"]))
        unit = str(generator.choice(list(units)))
        read = parse_quantity(number + unit, "length", 0.0107)
        assert read == pytest.approx(value * units[unit], rel=1e-12, abs=0)


def test_any_text_gives_finite_numbers_or_a_value_error():
    generator = np.random.default_rng(1)
    pieces = [*"0159.,;-+e/ %λ²∞", "dBm", "mW", "lambda", "nan", "1e999", "\0"]
    read = 0
    for _ in range(3000):
        text = "".join(generator.choice(pieces, generator.integers(1, 6)))
        try:
            value = parse_quantities(split_list(text), generator.choice(["power", "length"]), 0.01)
        except ValueError:
            continue
        read += 1
        assert np.isfinite(value).all(), text
    assert read > 100
