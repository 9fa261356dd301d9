"""What a swept key did besides the obvious: the settings that followed it, or nothing at all."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from mdt.parallel import Record
from mdt.results.files.grid import FAILED, is_number
from mdt.results.tables.text import brief


class Effects:
    """`records` is in the order of the grid, with the design changing fastest."""

    def __init__(
        self, axes: Mapping[str, Sequence[Any]], designs: Sequence[str], records: Sequence[Record]
    ) -> None:
        self._keys, self._designs = list(axes), designs
        shape = [*map(len, axes.values()), len(designs)]
        self._records = np.array(records, dtype=object).reshape(shape)

    def moved(self) -> Iterator[dict[str, Any]]:
        """Each setting that a design derives from the case, if it differs between points."""
        for index, design in enumerate(self._designs):
            records = self._records[..., index]
            derived = [record.get("derived", {}) for record in records.flat]
            for setting in dict.fromkeys(name for each in derived for name in each):
                values = [each[setting] for each in derived if setting in each]
                keys = [
                    key
                    for axis, key in enumerate(self._keys)
                    if any(
                        _differ([r["derived"][setting] for r in line if setting in r["derived"]])
                        for line in _lines(records, axis)
                    )
                ]
                if keys:
                    span = [min(values), max(values)] if all(map(is_number, values)) else None
                    yield {"design": design, "setting": setting, "follows": keys, "range": span}

    def idle(self) -> Iterator[str]:
        """The keys whose values all gave the same figures."""
        for axis, key in enumerate(self._keys):
            lines = [line for line in _lines(self._records, axis) if len(line) > 1]
            if lines and not any(_differ([[r["status"], r["metrics"]] for r in x]) for x in lines):
                yield key

    def notes(self) -> Iterator[str]:
        for moved in self.moved():
            design, setting, span = moved["design"], moved["setting"], moved["range"]
            reach = f", from {brief(span[0])} to {brief(span[1])}" if span else ""
            yield (
                f"The {setting} of {design} is derived from the case, and moved with "
                f"{' and '.join(moved['follows'])}{reach}. "
                f"Set designs.{design}.{setting} to hold it still."
            )
        for key in self.idle():
            table, _, rest = key.partition(".")
            owner = rest.partition(".")[0].strip("\"'")
            lines = _lines(self._records, self._keys.index(key))
            reaches = any(_differ([record["settings"] for record in line]) for line in lines)
            if table == "designs" and owner not in (*self._designs, "*") and not reaches:
                yield f"{key} has no effect, because {owner} is not among the designs that ran."
            else:
                yield f"{key} has no effect in this sweep: all its values gave the same figures."


def _lines(records: np.ndarray, axis: int) -> Iterator[list[Record]]:
    """The runs that differ only along one axis, without those that failed."""
    for line in np.moveaxis(records, axis, -1).reshape(-1, records.shape[axis]):
        yield [record for record in line if record["status"] != FAILED]


def _differ(values: Sequence[Any]) -> bool:
    def rounded(text: str) -> str:
        return f"{float(text):.11g}"

    plain = [json.loads(json.dumps(v), parse_float=rounded, parse_int=rounded) for v in values]
    return any(value != plain[0] for value in plain)
