import pickle
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from latido.devices.serial.bitalino import Bitalino
from latido.devices.serial.cyton import Cyton
from latido.devices.serial.metronome import Kind, MetronomeDevice, pack
from latido.devices.serial.p2 import P2
from latido.devices.serial.source import DECODERS
from latido.devices.serial.text import TextLines
from latido.stream import GapReason
from latido.stream.reasons import reasons_of

FRAMED = [name for name in DECODERS if name != "text"]


def frames_of(name, count=200):
    decoder = DECODERS[name]()
    rows = np.random.default_rng(0).uniform(0, 5, (count, len(decoder.channels) or 2))
    return [decoder.frame(at, row) for at, row in enumerate(rows.tolist())]


def test_bitalino_frames_are_those_worked_out_from_the_vendor_s_layout():
    one, two = Bitalino(inputs="1"), Bitalino(inputs="12")
    assert (one.counter(b"\x00\x08\x1d"), one.values(b"\x00\x08\x1d")) == (1, [0.0])
    frame = bytes.fromhex("2C F1 0A 55")
    assert two.counter(frame) == 5
    assert two.values(frame) == [100 * (700 / 1024 - 0.5), 100 * (300 / 1024 - 0.5)]
    assert two.counter(bytes.fromhex("2D F1 0A 55")) is None
    assert [command for command, _ in two.start] == [b"\xff", b"\xc3", b"\x0d"]


def test_a_cyton_count_is_signed_and_22_nanovolts():
    frame = b"\xa0\x07" + bytes.fromhex("000001 FFFFFF") + bytes(24) + b"\xc1"
    assert Cyton().counter(frame) == 7
    np.testing.assert_allclose(Cyton().values(frame)[:3], [0.02235, -0.02235, 0], atol=1e-5)


def test_p2_values_are_big_endian_about_512():
    frame = bytes.fromhex("A55A02 09 03FF 0200 0000 0200 0200 0200 01")
    assert (P2().counter(frame), P2().values(frame)[:3]) == (9, [511, 0, -512])


def test_a_metronome_frame_is_as_documented():
    crc = 0xFFFF
    for byte in (body := bytes.fromhex("A6 01 05 C4 09")):
        crc ^= byte << 8
        for _ in range(8):
            crc = (crc << 1 ^ (0x1021 if crc & 0x8000 else 0)) & 0xFFFF
    assert pack(Kind.VOLUME, 5, 2500) == body + crc.to_bytes(2, "little")
    assert MetronomeDevice().values(pack(Kind.VOLUME_AND_RESET, 5, 2500)) == [2.5, 1]


@pytest.mark.parametrize(
    ("line", "labels"),
    [
        (b"1 2", ["", ""]),
        (b"1,2", ["", ""]),
        (b"1\t2", ["", ""]),
        (b"ecg:1, resp:2", ["ecg", "resp"]),
    ],
)
def test_text_lines_in_the_plotter_s_forms(line, labels):
    decoder = TextLines()
    assert decoder.feed(b"3\n" + (line + b"\r\n") * 4).tolist() == [[1, 2]] * 4
    assert [label for label, _ in decoder.channels] == labels


def test_text_tells_lead_off_from_garbage_and_from_messages():
    rows = TextLines().feed(b"\n1\n2\n3\n!\n\xff7\nCalibrated.\n4 5\n" + b"9" * 5000 + b"\n6\n")
    lost, off = GapReason.LOST, GapReason.LEAD_OFF
    assert reasons_of(rows[3:7, 0].copy()).tolist() == [off, lost, lost, lost]
    assert rows[[0, 1, 2, 7], 0].tolist() == [1, 2, 3, 6]


@pytest.mark.parametrize("name", FRAMED)
def test_lost_frames_become_a_gap_of_their_length(name):
    frames = frames_of(name)
    clean = DECODERS[name]().feed(b"".join(frames))
    garbage = np.random.default_rng(1).bytes(333)
    rows = DECODERS[name]().feed(garbage + b"".join([*frames[:50], frames[50][2:], *frames[57:]]))
    clean[50:57] = np.nan
    np.testing.assert_array_equal(rows, clean)


@pytest.mark.parametrize("name", DECODERS)
@settings(derandomize=True, max_examples=60, deadline=None)
@given(
    damage=st.lists(st.tuples(st.integers(0, 400), st.integers(0, 30), st.binary(max_size=60))),
    cuts=st.lists(st.integers(0, 3000)),
)
def test_any_damage_and_any_split_give_the_same_rows_and_a_recovery(name, damage, cuts):
    frames = frames_of(name)
    data = bytearray(b"".join(frames[10:150]))
    for at, length, junk in damage:
        data[at : at + length] = junk
    data = b"".join([*frames[:10], data, *frames[150:]])
    whole, decoder = DECODERS[name]().feed(data), DECODERS[name]()
    parts = [decoder.feed(data[a:b]) for a, b in pairwise([0, *sorted(cuts), None])]
    np.testing.assert_array_equal(np.concatenate([part for part in parts if len(part)]), whole)
    np.testing.assert_array_equal(whole[-40:], DECODERS[name]().feed(b"".join(frames))[-40:])


@pytest.mark.parametrize("name", DECODERS)
@pytest.mark.parametrize(
    "junk", [b"7" * 5000, bytes(5000), np.random.default_rng(0).bytes(5000)], ids=["7", "0", "x"]
)
def test_endless_garbage_gives_no_values_and_is_not_kept(name, junk):
    decoder = DECODERS[name]()
    for _ in range(20):
        assert not np.isfinite(decoder.feed(junk)).any()
    assert len(pickle.dumps(decoder)) < 6000
