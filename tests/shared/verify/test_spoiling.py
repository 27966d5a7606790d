"""Spoils every field of every kind of answer in turn. The check must reject it, or name it as unchecked.

`answers/KIND.py` has `answers()`, which yields pairs of a request and its response. It may have
`FREE`: the fields of which another value can be just as valid, each with the reason. For those, the
check must still reject some wrong value.
"""

from importlib import import_module
from pkgutil import resolve_name

import pytest

from pathloom.cli.commands.verify import CHECKS
from pathloom.errors import InvalidAnswerError
from pathloom.v1 import outcome_pb2


def wrong_values(field, value, extreme):
    if field.enum_type:
        others = [item.number for item in field.enum_type.values if item.number not in (0, value)]
        # FEASIBLE in place of OPTIMAL claims less, and is true.
        modest = field.name == "status" and value == outcome_pb2.SOLVE_STATUS_OPTIMAL
        others = [x for x in others if not (modest and x == outcome_pb2.SOLVE_STATUS_FEASIBLE)]
        return [99] if extreme else others
    if isinstance(value, bool):
        return [not value]
    if isinstance(value, bytes):
        return [value + b"?"]
    if isinstance(value, str):
        return ["" if extreme else value + "?"]
    if isinstance(value, int):
        return [0, 2**31 - 1] if extreme else [value + 1]
    return [-1.0, 1e13] if extreme else [1.5 * value + 1]


def fill(message):
    """Make an empty message say something."""
    field = message.DESCRIPTOR.fields[0]
    if field.message_type:
        fill(getattr(message, field.name).add() if field.is_repeated else getattr(message, field.name))
    elif field.is_repeated:
        getattr(message, field.name).append("?" if field.type == field.TYPE_STRING else 1)
    else:
        setattr(message, field.name, wrong_values(field, getattr(message, field.name), False)[-1])


def spoilings(message, extreme, path="", done=None):
    """Spoil in place, yield the field's path, and mend. Each field is spoiled once set and once unset."""
    done = set() if done is None else done
    for field in message.DESCRIPTOR.fields:
        name, value = path + field.name, getattr(message, field.name)
        is_set = any(field is listed for listed, _ in message.ListFields())
        if (name, is_set) not in done:
            done.add((name, is_set))
            for edit in edits(field, value, is_set, extreme):
                before = message.SerializeToString()
                edit(message)
                if message.SerializeToString() != before:
                    yield name
                message.ParseFromString(before)
        if field.message_type and is_set and not field.message_type.GetOptions().map_entry:
            value = getattr(message, field.name)
            for part in value if field.is_repeated else [value]:
                yield from spoilings(part, extreme, f"{name}.", done)


def edits(field, value, is_set, extreme):
    name = field.name
    if field.message_type and field.message_type.GetOptions().map_entry:
        key = min(value, default="?")
        wrong = wrong_values(field.message_type.fields[1], value.get(key, 1), extreme)
        changes = [lambda m, x=x: getattr(m, name).update({key: x}) for x in wrong]
        return [lambda m: getattr(m, name).pop(key, None), *changes]
    if not field.is_repeated and field.message_type:
        return [lambda m: m.ClearField(name) if is_set else fill(getattr(m, name))]
    if not field.is_repeated:
        return [lambda m, x=x: setattr(m, name, x) for x in wrong_values(field, value, extreme)]
    if not is_set:
        junk = "?" if field.type == field.TYPE_STRING else 1
        return [
            lambda m: fill(getattr(m, name).add()) if field.message_type else getattr(m, name).append(junk)
        ]
    changed = [] if field.message_type else wrong_values(field, value[0], extreme)
    return [
        lambda m: getattr(m, name).pop(),
        lambda m: getattr(m, name).append(getattr(m, name)[-1]),
        *(lambda m, x=x: getattr(m, name).__setitem__(0, x) for x in changed),
    ]


@pytest.mark.parametrize(
    "kind", [pytest.param(kind, marks=[pytest.mark.sweep] * (kind in ("plan", "steer"))) for kind in CHECKS]
)
def test_a_spoiled_field_is_rejected_or_named(kind):
    samples = import_module(f"tests.shared.verify.answers.{kind}")
    check = resolve_name(f"pathloom.verify.{CHECKS[kind][1]}")
    free = set(getattr(samples, "FREE", ()))
    missed, rejected = set(), set()
    for request, response in samples.answers():
        check(request, response)
        for extreme in (False, True):
            for name in spoilings(response, extreme):
                if extreme and name not in free:
                    continue
                try:
                    if not check(request, response).names(name):
                        missed.add(name)
                except InvalidAnswerError:
                    rejected.add(name)
    assert sorted(missed - (free & rejected)) == []
    assert rejected
