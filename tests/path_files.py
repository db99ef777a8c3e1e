"""Random paths, the channel that physics says they give, and files that hold them."""

import csv
import io

import numpy as np

import movant as ma

WAVELENGTH = 0.0107
STATION = ma.planar_array(2, 3, WAVELENGTH / 2)
COLUMNS = (
    "user",
    "gain_db",
    "phase_deg",
    "user_zenith_deg",
    "user_azimuth_deg",
    "station_zenith_deg",
    "station_azimuth_deg",
)


def random_rows(seed=0, labels=("near", "far", "indoor"), counts=(3, 1, 4)):
    """Rows in the order of `COLUMNS`."""
    generator = np.random.default_rng(seed)
    low, high = (-120, -180, 0, -180, 0, 0), (-80, 180, 180, 180, 180, 360)
    return [
        [label, *generator.uniform(low, high).round(4).tolist()]
        for label, count in zip(labels, counts, strict=True)
        for _ in range(count)
    ]


def table_text(rows, header=COLUMNS, **dialect):
    text = io.StringIO()
    csv.writer(text, **{"lineterminator": "\n", **dialect}).writerows([header, *rows])
    return text.getvalue()


def pointing(zenith_deg, azimuth_deg):
    zenith, azimuth = np.radians(zenith_deg), np.radians(azimuth_deg)
    flat = np.sin(zenith) * np.exp(1j * azimuth)
    return np.array([flat.real, flat.imag, np.cos(zenith)])


def received(rows, position):
    """H (N, K) with user k at position[k], summed one path at a time."""
    labels = list(dict.fromkeys(row[0] for row in rows))
    matrix = np.zeros((len(STATION), len(labels)), complex)
    for label, gain, phase, *angles in rows:
        user = labels.index(label)
        shorter = position[user] @ pointing(*angles[:2]) + STATION @ pointing(*angles[2:])
        turn = np.radians(phase) + 2 * np.pi * shorter / WAVELENGTH
        matrix[:, user] += 10 ** (gain / 20) * np.exp(1j * turn)
    return matrix


def assert_is_channel_of(channel, rows):
    assert channel.labels == tuple(dict.fromkeys(row[0] for row in rows))
    position = np.random.default_rng(1).uniform(0, 2 * WAVELENGTH, (channel.users, 3))
    np.testing.assert_allclose(channel.at(position), received(rows, position), rtol=1e-7)


def assert_same_channel(one, other):
    np.testing.assert_array_equal(one.response, other.response, strict=True)
    np.testing.assert_array_equal(one.direction, other.direction, strict=True)
    assert (one.wavelength, one.labels) == (other.wavelength, other.labels)


def damaged(data, generator):
    """`data` with a few bytes changed, dropped or repeated."""
    data = bytearray(data)
    for _ in range(generator.integers(1, 4)):
        at, length = generator.integers(len(data)), generator.integers(1, 9)
        spares = (bytes([generator.integers(256)]) * length, b"", data[at : at + length] * 2)
        data[at : at + length] = spares[generator.integers(3)]
    return bytes(data)


def assert_damage_is_located(read, text, place):
    """Reading damaged copies of `text` works, or raises a ValueError that names `place`."""
    generator, messages = np.random.default_rng(0), []
    for _ in range(300):
        try:
            read(damaged(text.encode(), generator))
        except ValueError as error:
            messages.append(str(error))
    assert len(messages) > 100
    assert [message for message in messages if place not in message] == []


def write_matlab_73(path, variables):
    """As MATLAB lays a file out: a text header, reversed axes, and cells as references."""
    import h5py

    def store(group, name, value):
        if isinstance(value, dict):
            node, kind = group.create_group(name), "struct"
            for field, member in value.items():
                store(node, field, member)
        elif isinstance(value, str):
            codes = np.frombuffer(value.encode("utf-16-le"), "<u2")[:, None]
            node, kind = group.create_dataset(name, data=codes), "char"
        elif (array := np.atleast_2d(value)).dtype == object:
            pool = group.file.require_group("#refs#")
            links = [store(pool, str(len(pool)), cell).ref for cell in array.T.flat]
            links = np.array(links, h5py.ref_dtype).reshape(array.T.shape)
            node, kind = group.create_dataset(name, data=links), "cell"
        elif not array.size:
            node, kind = group.create_dataset(name, data=np.uint64(array.shape)), "double"
            node.attrs["MATLAB_empty"] = np.uint8(1)
        else:
            data = np.ascontiguousarray(array.T, dtype=np.result_type(array, float))
            data = data.view([("real", float), ("imag", float)]) if np.iscomplexobj(data) else data
            node, kind = group.create_dataset(name, data=data, compression="gzip"), "double"
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            store(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def by_user(rows):
    users = {}
    for label, *values in rows:
        users.setdefault(label, []).append(values)
    return users


def p2m_text(rows, transmit_dbm=0.0, silent=()):
    """Wireless InSite's paths file. The labels are receiver numbers; `silent` ones have no path."""
    users = by_user(rows) | {label: [] for label in silent}
    lines = ["# <Transmitter Set: Tx: 1 mast - Point 1> ", "# <Receiver Set>", str(len(users))]
    for label, paths in users.items():
        lines += [f"{label} {len(paths)}", *["-79.4 4.4e-08 6.5e-09"] * bool(paths)]
        for number, (gain, phase, *angles) in enumerate(paths):
            bounces = number % 3
            values = [number + 1, bounces, gain + transmit_dbm, phase, 4e-8, *angles]
            lines += [" ".join(map(str, values)), f"Tx-{'R-' * bounces}Rx "]
            lines += ["0.5 -1 3"] * (bounces + 2)
    return "\n".join(lines) + "\n"


def specular_trace(rows, *, phase_output):
    """Q-D's series by user, from node 0, for ideal reflections whose delays give `rows`' phases."""
    trace = {}
    for label, paths in by_user(rows).items():
        gain, phase, *angles = np.array(paths).T
        bounces = np.arange(len(paths)) % 3
        turns = 2000 + 37 * np.arange(len(paths)) + bounces / 2 - phase / 360
        written = np.pi * bounces + phase_output * 2 * np.pi * (turns % 1)
        series = [turns * WAVELENGTH / 299_792_458, gain, written, *angles[2:], *angles[:2]]
        keys = ("delay", "gain", "phase", "aodEl", "aodAz", "aoaEl", "aoaAz")
        trace[label] = {key: values.tolist() for key, values in zip(keys, series, strict=True)}
    return trace


def qd_step_text(series, form=".12g", delimiter=","):
    """One time step of a file such as Tx0Rx1.txt."""
    lines = [delimiter.join(format(value, form) for value in values) for values in series.values()]
    return "\n".join([str(len(series["gain"])), *lines, ""])


def write_workbook(path, sheets):
    import openpyxl

    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(list(row))
    book.save(path)
