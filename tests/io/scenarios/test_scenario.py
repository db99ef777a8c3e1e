import pytest

import movant as ma
from movant.io.scenarios.scenario import Scenario, read_scenario
from movant.io.scenarios.settings import SETTINGS, from_option, parse_setting
from movant.model.users.system import RULES
from path_files import (
    WAVELENGTH,
    assert_damage_is_located,
    assert_is_channel_of,
    assert_same_channel,
    random_rows,
    table_text,
)

TEXT = """\
# Two users in the café
[channel]
users = 2
frequency = "28 GHz"
rail = "xz"
seed = 7

[system]
max_power = "13 dBm"
power_efficiency = "50 %"
region = ["2 lambda", 0.01]
speed = [["5 mm/s"], [0.1]]

[solve]
method = "global"
gap = "1 %"

[sweep]
draws = 10
"""
CARRIER = 299_792_458 / 28e9
SYSTEM = ma.System(max_power=ma.dbm(13), region=[2 * CARRIER, 0.01], speed=[[0.005], [0.1]])


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "scenario.toml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_scenario(path)

    return read


def resolved(scenario):
    channel = scenario.channel()
    return channel, scenario.system(channel.wavelength), scenario.method(channel.wavelength)


@pytest.mark.parametrize(
    "content",
    [
        TEXT,
        TEXT.encode("utf-8-sig"),
        TEXT.replace("\n", "\r\n").encode("utf-16"),
        TEXT.encode("cp1252"),
        TEXT.upper(),
        TEXT.replace(" ", "\N{NO-BREAK SPACE}"),
        TEXT.replace("max_power", "  Max-Power"),
    ],
    ids=["clean", "mark", "utf16", "code page", "capitals", "pasted", "dashes"],
)
def test_a_scenario_gives_its_channel_system_and_method_however_it_was_saved(read, content):
    scenario = read(content)
    channel, system, method = resolved(scenario)
    assert_same_channel(
        channel, ma.Channel.random(2, axes=3, wavelength=CARRIER, seed=7).along("xz")
    )
    assert (system, method) == (SYSTEM, ma.Global(gap=0.01))
    assert list(scenario.sweep.values()) == [10]


def test_an_empty_scenario_is_a_seeded_draw_of_the_paper_s_setting():
    channel, system, method = resolved(Scenario())
    assert_same_channel(channel, ma.Channel.random(seed=0))
    assert (system, method) == (ma.System(), ma.Native())


def test_an_empty_file_is_not_taken_for_the_defaults(read):
    with pytest.raises(ValueError, match="the scenario is empty"):
        read("\n")


def test_every_field_of_system_is_a_setting():
    assert [name for name, each in SETTINGS.items() if each.group == "system"] == list(RULES)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("max_power", "max_powr", r"line 9: .* no key 'max_powr'\. Did you mean 'max_power'"),
        ("seed = 7", 'path = "a.npz"', "line 6: .* Did you mean 'file'"),
        ("[system]", "[sytem]", r"line 8: .* Did you mean 'system'"),
        ("seed = 7", "speed = 7", r"line 6: .* It belongs in \[system\]"),
        ("[channel]", "", r"line 3: 'users' stands outside any table\. It belongs in \[channel\]"),
        ("13 dBm", "13 dB", "line 9: max_power: 'dB' is not a unit of power"),
        ('"13 dBm"', "13 dBm", "line 9, .* in quotes"),
        ('"13 dBm"', "“13 dBm”", "line 9, .* straight quotes"),
        ("# Two", "```toml\n#", "line 1, .* backquotes"),
        ('"13 dBm"', "0,2", "line 9, .* with a point"),
        ('"13 dBm"', "0", "line 9: max_power: .* must be positive"),
        ('"50 %"', "50", 'line 10: .* write "50 %"'),
        ("seed = 7", 'file = "C:\\Users\\a.npz"', "line 6, .* 'single quotes'"),
        ("seed = 7", 'file = "a.npz"', "line 3: users: this is for random channels"),
        ("seed = 7", "Users = 3", "line 6: users is given twice"),
        ("seed = 7", "wavelength = 0.01", "wavelength or frequency, not both"),
        ("seed = 7", "time_step = 1", "this is for a channel file"),
        ("users = 2", "users = 2.5", "line 3: users: expected a whole number"),
        ('"xz"', '"xw"', "line 5: rail: axis must name"),
        ('"global"', '"globl"', "line 15: .* Did you mean 'global'"),
        ('"global"', '"sca"', "line 16: gap: this is for method global, not sca"),
    ],
)
def test_a_mistake_is_named_with_its_file_and_line(read, old, new, cause):
    with pytest.raises(ValueError, match=rf"scenario\.toml.*{cause}"):
        resolved(read(TEXT.replace(old, new)))


def test_options_override_the_file_and_whatever_they_make_pointless(read):
    options = {"max_power": "1 W", "wavelength": "2 cm", "axes": "2", "method": "sca", "seed": None}
    channel, system, method = resolved(read(TEXT).overridden(options | {"sca_start": "initial"}))
    assert_same_channel(channel, ma.Channel.random(2, axes=2, wavelength=0.02, seed=7))
    assert system == SYSTEM.replace(max_power=1, region=[0.04, 0.01])
    assert method == ma.SCA(start="initial")


def test_a_channel_option_replaces_the_file_s_draw(read, tmp_path, monkeypatch):
    (tmp_path / "here").mkdir()
    monkeypatch.chdir(tmp_path / "here")
    ma.Channel.random(5, axes=3, seed=0).save("own.npz")
    channel = read(TEXT).overridden({"file": "own.npz"}).channel()
    assert (channel.users, channel.axes, channel.wavelength) == (5, 2, CARRIER)


@pytest.mark.parametrize(
    "station",
    [
        'station = "2x3"',
        'station = "2 × 3"\nstation_spacing = "5.35 mm"\nstation_axes = "YZ"',
        f"station = {ma.planar_array(2, 3, WAVELENGTH / 2).tolist()}",
    ],
    ids=["counts", "layout", "positions"],
)
def test_a_channel_file_lies_beside_its_scenario(read, tmp_path, station):
    (tmp_path / "paths.csv").write_text(table_text(random_rows()))
    scenario = read(f'[channel]\nfile = "paths.csv"\nwavelength = {WAVELENGTH}\n{station}')
    assert_is_channel_of(scenario.channel(), random_rows())


def test_a_damaged_scenario_gives_a_system_or_an_error_that_names_it(read):
    assert_damage_is_located(lambda data: read(data).system(0.01), TEXT, "scenario.toml")


def test_a_scenario_of_comments_alone_is_the_paper_s_setting(read):
    assert resolved(read("# [system]\n# speed = 1\n"))[1:] == (ma.System(), ma.Native())


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("a" + ".a" * 40_000 + " = 1", "dotted parts"),
        ("[a" + ' . "a"' * 40_000 + "]", "dotted parts"),
        ("x = {a" + ".'#'" * 40_000 + " = 1}", "dotted parts"),
        ("speed = " + "[" * 17 + "1" + "]" * 17, "nested too deeply"),
        ("speed = " + '["]", ' * 40_000, "nested too deeply"),
        ("speed = " + "{a = " * 40_000, "nested too deeply"),
    ],
    ids=["key", "table", "inline", "17 lists", "brackets in strings", "tables"],
)
def test_deep_keys_and_lists_are_refused_before_they_are_parsed(read, monkeypatch, line, cause):
    monkeypatch.delattr("tomllib.loads")
    with pytest.raises(ValueError, match=f"line 2: .*{cause}, past the limit of 16"):
        read(f"[system]\n{line}\n")


def test_dots_and_brackets_in_strings_comments_and_numbers_are_not_depth(read):
    name, weights = "a.[" * 20 + ".npz", [1.5] * 40
    scenario = read(f"[channel]\nfile = '{name}' # {name}\n[system]\nweight = {weights}")
    assert (scenario.file.name, list(scenario.get("weight"))) == (name, weights)


@pytest.mark.parametrize("name", [name for name in SETTINGS if SETTINGS[name].kind == "whole"])
def test_every_whole_number_takes_an_exponent(name):
    assert parse_setting(name, from_option(name, "1e3")) == parse_setting(name, 1e3) == 1000


def test_a_scenario_of_mixed_encodings_is_not_told_to_give_an_option_that_it_lacks(tmp_path):
    (tmp_path / "hall.toml").write_bytes("# λ, µ, é\n".encode() + b"# caf\xe9\n")
    with pytest.raises(ValueError, match=r"line 2: not valid utf-8 .* save it as UTF-8$"):
        read_scenario(tmp_path / "hall.toml")
