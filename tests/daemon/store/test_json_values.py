import json
from dataclasses import dataclass

import numpy as np

from seepwatch.arrays import Floats
from seepwatch.kinds.mt import storage
from seepwatch.store.json_values import from_json, to_json


@dataclass
class Before:
    depth_m: Floats
    dropped: str
    rms_percent: float


@dataclass
class After:
    rms_percent: float
    gained: float | None
    depth_m: Floats
    notes: tuple[str, ...] = ()


@dataclass
class Holder:
    by_name: dict[str, After]
    listed: tuple[After, ...]


def test_a_class_may_lose_gain_and_reorder_its_fields():
    old = Before(np.array([1.0, 2.5]), "gone", 3.0)
    holder = from_json(Holder, json.loads(json.dumps(to_json(Holder({"a": old}, (old,))))))
    for new in (holder.by_name["a"], *holder.listed, storage.from_arrays(After, "x", storage.as_arrays("x", old))):
        assert (new.rms_percent, new.gained, new.depth_m.tolist(), new.notes) == (3.0, None, [1.0, 2.5], ())
