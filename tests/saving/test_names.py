from importlib import import_module

import pytest

from sk_flhsions._saving.format_1.names import CLASSES


@pytest.mark.parametrize("module", CLASSES)
def test_each_class_of_format_1_has_an_inert_stand_in(module):
    for name, fields in CLASSES[module].items():
        cls = getattr(import_module(f"sk_flhsions.{module}"), name)
        assert not hasattr(cls, "__setstate__")
        if fields:
            assert cls(*fields.split())._fields[: len(fields.split())] == tuple(
                fields.split()
            )
        else:
            assert vars(cls.__new__(cls)) == {}


def test_other_names_are_still_missing():
    with pytest.raises(ModuleNotFoundError):
        import_module("sk_flhsions._engine.nothing")
    assert not hasattr(import_module("sk_flhsions._timeline"), "GRID")
