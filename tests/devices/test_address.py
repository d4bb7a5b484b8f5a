import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from latido.devices import open_device
from latido.devices.address import lsl_text, parse_address
from latido.stream import LatidoError


@settings(derandomize=True, max_examples=200)
@given(
    st.text(min_size=1).filter(lambda t: t == t.strip()), st.text(min_size=1).map(lambda t: t + "x")
)
def test_any_stream_and_channel_can_be_named(stream, channel):
    address = parse_address(lsl_text(stream, channel))
    assert (address.target, address.channel) == (stream, channel)


def test_credentials_are_never_shown():
    address = parse_address("mqtts://lab:s3%40cret@127.0.0.1:8883/room/ecg,channel=II,rate=250")
    assert (address.username, address.password) == ("lab", "s3@cret")
    assert address.public == "mqtts://127.0.0.1:8883/room/ecg,rate=250,channel=II"
    assert "cret" not in repr(address) + address.device


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Biopac", "is no live source"),
        ("mqt://lab:secret@127.0.0.1/x", "is no live source"),
        ("lsl:", "names no device"),
        ("lsl:a,rat=3", 'Did you mean "rate"'),
        ("lsl:a,rate=0", "above 0"),
        ("lsl:a,rate=1e9", "outside the limits"),
        ("serial:x", "state no rate"),
        ("serial:x,device=cyten", 'Did you mean "cyton"'),
        ("serial:x,device=bitalino,rate=250", "1, 10, 100 or 1000 Hz"),
        ("serial:x,device=p2,gain=2", "only device=cyton"),
        ("mqtt://lab:secret@127.0.0.1", "must have the form"),
        ("mqtt://127.0.0.1/a/#", "one topic"),
        ("mqtt://127.0.0.1/a,ca=x.pem", "for mqtts://"),
        ("mqtts://127.0.0.1/a,ca=absent.pem", "Cannot use absent.pem"),
    ],
)
def test_a_wrong_address_names_its_cause(text, cause):
    with pytest.raises(LatidoError, match=cause) as error:
        open_device(text)
    assert "secret" not in str(error.value)
