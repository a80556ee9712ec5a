import pytest

from errcore import ErrorEnvelope
from errcore._model.envelope import Notes, bare_envelope


def test_a_bare_envelope_has_every_field_as_the_constructor_sets_it():
    bare, made = bare_envelope(404), ErrorEnvelope(404)
    for slot in ErrorEnvelope.__slots__:
        ours, theirs = getattr(bare, slot), getattr(made, slot)
        assert (type(ours), ours) == (type(theirs), theirs), slot


def test_bare_envelopes_share_no_container():
    both = bare_envelope(404), bare_envelope(404)
    values = [getattr(envelope, slot) for envelope in both for slot in ErrorEnvelope.__slots__]
    containers = [value for value in values if isinstance(value, list | dict)]
    assert len({*map(id, containers)}) == len(containers) > 0


@pytest.mark.parametrize("status", [200, 600, True])
def test_a_bare_envelope_needs_an_errors_status(status):
    with pytest.raises((TypeError, ValueError)) as expected:
        ErrorEnvelope(status)
    with pytest.raises(expected.type):
        bare_envelope(status)


def test_replacing_a_note_keeps_the_others_and_leaves_the_original_alone():
    notes = Notes(declared=("balance",), late=True)
    assert notes._replace(code="gone") == Notes(declared=("balance",), late=True, code="gone")
    assert notes.code is None
    with pytest.raises(AttributeError):
        notes._replace(cod="gone")
