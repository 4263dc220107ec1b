import json

import pytest

from adapters.mqtt.decoding import MAX_DEPTH, MAX_PAYLOAD_BYTES, decode_events, leading_id
from adapters.mqtt.topics import Topics, topic_level
from scheduler.errors import InputError

EVENT = {"id": "e1", "type": "machine_up", "machine": "Fräse"}
TEXT = json.dumps(EVENT, ensure_ascii=False)


@pytest.mark.parametrize(
    "payload",
    [
        TEXT.encode(),
        TEXT.encode() + b"\0",
        TEXT.encode() + b"\r\n\0\0\0",
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-16") + b"\0",
        TEXT.replace("Fräse", "Fräse\0\0\0").encode(),
        TEXT.replace("Fräse", "Fräse\\u0000\\u0000").replace('"id"', '"id\\u0000"').encode(),
        f"[{TEXT}]".encode(),
    ],
)
def test_a_gateways_payload_reads_like_a_clean_one(payload):
    assert decode_events(payload) == [EVENT]


def nested(levels):
    return b'{"a":' * levels + b"1" + b"}" * levels


@pytest.mark.parametrize(
    ("payload", "cause"),
    [
        (b"", "is empty"),
        (b"\0\n", "is empty"),
        (b"{", "not valid JSON"),
        (b"[]", "1 to 10,000 events"),
        (TEXT.encode("cp1252"), "not UTF-8"),
        (b"9" * 5000, "too many digits"),
        (b" " * MAX_PAYLOAD_BYTES + b"1", "size"),
        (nested(MAX_DEPTH + 1), "depth"),
        (b"[" * 200_000, "depth"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_payload_is_refused_with_its_cause(payload, cause):
    with pytest.raises(InputError, match=cause):
        decode_events(payload)


def test_the_depth_limit_itself_and_brackets_in_text_pass():
    assert decode_events(nested(MAX_DEPTH)) == [json.loads(nested(MAX_DEPTH))]
    assert decode_events(json.dumps({"note": "[" * 100}).encode()) == [{"note": "[" * 100}]


def test_the_id_of_an_unreadable_payload_is_found_only_at_its_top_level():
    assert leading_id(b'{"type": "x", "id": "e7", "rest": [[[[') == "e7"
    assert leading_id(b'\xef\xbb\xbf{"id": 12, ') == "12"
    assert leading_id(b'{"order": {"id": "O1"}, ') is None


def test_ids_stay_one_topic_level_and_stay_apart():
    names = ["a/b", "a+b", "a#b", "a%2Fb", "Fräse 1", "\uffff"]
    assert [topic_level(name) for name in names] == ["a%2Fb", "a%2Bb", "a%23b", "a%252Fb", "Fräse 1", "%EF%BF%BF"]
    assert Topics.choose(None, "hall/2").dispatch("M#1") == "hmrs/v1/hall%2F2/machines/M%231/dispatch"


@pytest.mark.parametrize("prefix", ["", "/", "a/+", "a/#", "$SYS/a", "a\0", "a" * 5000], ids=lambda p: repr(p[:8]))
def test_a_prefix_that_is_no_topic_is_refused(prefix):
    with pytest.raises(InputError, match="prefix"):
        Topics.choose(prefix, "hall")
