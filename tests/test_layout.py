"""The shape of the package, and what tools can learn of it. `make lint` checks the imports."""

import inspect
import pickle
from abc import ABC
from collections import Counter
from pathlib import Path

import cloudpickle
import pytest
from skbase.lookup import all_objects

import sktime_uc as uc
from sktime_uc import components
from tests.test_sktime import ESTIMATORS

CLASSES = [
    item
    for module in (uc, components)
    for item in map(vars(module).get, module.__all__)
    if isinstance(item, type)
]


class Derived(uc.UCForecaster, ABC):
    pass


def test_no_folder_has_more_than_16_modules():
    folders = Counter(path.parent for path in Path(uc.__file__).parent.rglob("_[!_]*.py"))
    assert max(folders.values()) <= 16


@pytest.mark.parametrize("cls", CLASSES)
def test_public_class_shows_its_source_and_pickles_under_its_public_name(cls):
    assert f"class {cls.__name__}" in inspect.getsource(cls)
    for saved in (pickle.dumps(cls), cloudpickle.dumps(cls)):
        assert pickle.loads(saved) is cls
        assert cls.__module__.encode() not in saved


def test_a_subclass_pickles_as_usual():
    assert type(pickle.loads(pickle.dumps(Derived("level")))) is Derived


def test_skbase_finds_every_estimator():
    assert set(ESTIMATORS) <= {cls for _, cls in all_objects(package_name="sktime_uc")}
