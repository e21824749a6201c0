import numpy as np

from sk_flhsions._saving.arrays import flatten, records

INNER = [("recent", "f8", (8,)), ("count", "i8")]


def test_records_return_with_their_shape_and_a_new_field_is_zero():
    old = np.zeros((3, 2), [("scale", INNER), ("gone", "f8")])
    old["scale"]["recent"] = np.arange(48).reshape(3, 2, 8)
    old["scale"]["count"] = 7
    blank = np.ones((1, 1), [("new", "f8"), ("scale", INNER)])
    result = records(flatten({"pool": old}), "pool", blank)
    np.testing.assert_array_equal(result["scale"], old["scale"])
    np.testing.assert_array_equal(result["new"], np.zeros((3, 2)))


def test_an_absent_name_is_a_copy_of_the_blank():
    for blank in (np.ones(2), np.ones(2, INNER)):
        result = records(flatten({"pools": blank[:1]}), "pool", blank)
        np.testing.assert_array_equal(result, blank)
        assert not np.shares_memory(result, blank)
