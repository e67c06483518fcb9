import json
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bci.core.errors import BciError
from bci.paradigms.protocol import PARADIGMS, Protocol, load_protocol, parse_protocol


@pytest.mark.parametrize("name", PARADIGMS)
def test_a_protocol_survives_json(name):
    protocol = load_protocol(name)
    assert (protocol.name, protocol.paradigm) == (name, name)
    assert parse_protocol(json.loads(protocol.model_dump_json())) == protocol
    assert Protocol.model_validate_json(protocol.model_dump_json()) == protocol


def test_the_first_version_still_opens():
    protocol = load_protocol(Path(__file__).with_name("frozen") / "protocol-1.toml")
    assert (protocol.task.blocks, protocol.task.spacing_s, protocol.analysis.reject_uv) == (32, 1, 80)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_needs_only_what_it_changes(tmp_path, encoding):
    path = tmp_path / "quick.toml"
    path.write_text(
        'paradigm = "rsap"\r\n[task]\r\nspacing_s = 0.25\r\nend_text = "Schön"', encoding, newline=""
    )
    protocol = load_protocol(path)
    assert protocol.name == "quick"
    assert protocol.task == load_protocol("rsap").with_task(spacing_s=0.25, end_text="Schön").task


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            'paradigm = "rsap"\n[task]\nspacing = 1',
            "task: there is no key 'spacing'. Did you mean 'spacing_s'",
        ),
        ('paradigm = "rsap"\n[analysis]\nreject_uV = 1', "Did you mean 'reject_uv'"),
        ('paradigm = "rsap"\n[taks]', "Did you mean 'task'"),
        ('paradgim = "rsap"', "Did you mean 'paradigm'"),
        ('paradigm = "rsvp"', "Did you mean 'rsap'"),
        ("", "needs a line such as"),
        ('paradigm = "rsap"\nblocks = 2', r"belongs under the line \[task\]"),
        ('paradigm = "rsap"\ntask = 2', "should be a table"),
        ('paradigm = "rsap"\nversion = 2', "has version 2"),
        ('paradigm = "rsap"\nlibrary = "../sounds"', "--library"),
        ('paradigm = "rsap"\n[task]\nspacing_s = 0.1', "task.spacing_s: .* 0.25, but is 0.1"),
        ('paradigm = "rsap"\n[task]\nspacing_s = nan', "task.spacing_s"),
        ('paradigm = "rsap"\n[task]\nspacing_s = 0,5', "line 3"),
        ('paradigm = "rsap"\n[task]\nkeys = ["P"]', "pauses the experiment"),
        ('paradigm = "tone-pitch"\n[task]\nkeys = ["j", "J"]', "a key of its own"),
        ('paradigm = "tone-pitch"\n[task]\ngap_s = [2, 1]', "lower number"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, message):
    (path := tmp_path / "mine.toml").write_text(text)
    with pytest.raises(BciError, match=message):
        load_protocol(path)


json_values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=5), inner, max_size=2),
    max_leaves=4,
)


@given(st.sampled_from(PARADIGMS), st.data(), json_values)
def test_any_value_is_taken_or_refused_plainly(name, data, value):
    values = load_protocol(name).model_dump(mode="json")
    table = data.draw(st.sampled_from([values, values["task"], values["conditioning"], values["analysis"]]))
    table[data.draw(st.sampled_from(sorted(table)))] = value
    try:
        protocol = parse_protocol(values)
    except BciError as error:
        assert "pydantic" not in str(error)
    else:
        assert parse_protocol(protocol.model_dump(mode="json")) == protocol
