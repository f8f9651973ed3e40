"""Pins the supported Python API. Entries may be added here, but never changed or removed."""

import dataclasses
import inspect

import pytest

import engine

SIGNATURES = {
    "load_system": "(source, options=None)",
    "run": "(system, study, options=None, progress=None, *, changes=())",
    "what_if": "(system, study, options=None, progress=None, *, changes, base_changes=())",
    "compare": "(base, changed, names=('base', 'changed'))",
    "Change": "(action, argument='')",
    "Change.parse": "(text)",
    "Problem": "(message, file=None, line=None, field=None)",
    "Progress.report": "(self, update)",
    "Progress.cancelled": "(self)",
    "Result.to_json": "(self)",
    "Result.from_json": "(document)",
    "Comparison.to_json": "(self)",
}
FIELDS = {
    "System": "name description base_mva frequency_hz buses generators branches machines scenarios notes typical_data",
    "Result": "system study status summary indices tables plots diagrams premises warnings proposals run batches",
    "Index": "value unit stderr label definition note upper_bound",
    "Comparison": "base changed summary premises differences tables plots",
    "Update": "stage fraction estimate",
}
ERRORS = ("ReliaError", "InputError", "StudyError", "Cancelled")


def test_nothing_is_offered_that_is_not_pinned():
    assert set(engine.__all__) == {name.partition(".")[0] for name in (*SIGNATURES, *FIELDS, *ERRORS, "__version__")}
    assert all(issubclass(getattr(engine, name), engine.ReliaError) for name in ERRORS)


@pytest.mark.parametrize(("name", "expected"), SIGNATURES.items())
def test_signatures(name, expected):
    owner, _, member = name.partition(".")
    signature = inspect.signature(getattr(getattr(engine, owner), member) if member else getattr(engine, owner))
    bare = [parameter.replace(annotation=parameter.empty) for parameter in signature.parameters.values()]
    assert str(inspect.Signature(bare)) == expected


@pytest.mark.parametrize(("name", "expected"), FIELDS.items())
def test_fields(name, expected):
    assert set(expected.split()) <= {field.name for field in dataclasses.fields(getattr(engine, name))}
