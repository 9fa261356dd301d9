"""How fast traces load, against plain pandas, and how that grows with their size.

Run it with `python benchmarks/reading.py`. The traces are synthetic.
"""

from __future__ import annotations

import tempfile
import timeit
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from mdt.reading.load import Need, read_traces, traces_from_frame
from mdt.reading.settings import ReadingSettings

NEEDS = [Need("demand_mw", "demand", "demand.trace"), Need("wind_cf", "availability", "wind")]
#: Each form's way of writing times, and its options for pandas.
FORMS: dict[str, tuple[str, dict[str, str]]] = {
    "clean": ("%Y-%m-%d %H:%M", {}),
    "German": ("%d.%m.%Y %H:%M", {"sep": ";", "decimal": ","}),
}


def half_hours(years: int) -> pd.DataFrame:
    time = pd.date_range("2001", str(2001 + years), freq="30min", inclusive="left")
    random = np.random.default_rng(0)
    demand, wind = random.uniform(800, 3000, len(time)), random.random(len(time))
    return pd.DataFrame({"timestamp": time, "demand_mw": demand.round(2), "wind_cf": wind.round(4)})


def seconds(action: Callable[[], object]) -> float:
    return min(timeit.repeat(action, number=1, repeat=5))


def with_pandas(path: Path, form: str) -> pd.DataFrame:
    time_format, options = FORMS[form]
    return pd.read_csv(path, parse_dates=["timestamp"], date_format=time_format, **options)


def compare_files(folder: Path) -> None:
    print("| file | years | rows | mdt, ms | pandas, ms | ratio | mdt, µs a row |")
    print("|---|---|---|---|---|---|---|")
    path = folder / "traces.csv"
    for form, (time_format, options) in FORMS.items():
        for years in (1, 6, 20, 80):
            frame = half_hours(years)
            frame.to_csv(path, index=False, date_format=time_format, **options)
            own = seconds(partial(read_traces, ReadingSettings(files=path.name), folder, NEEDS))
            plain = seconds(partial(with_pandas, path, form))
            print(
                f"| {form} | {years} | {len(frame):,} | {own * 1e3:,.0f} | {plain * 1e3:,.0f} "
                f"| {own / plain:.2f} | {own / len(frame) * 1e6:.2f} |"
            )


def measure_frame() -> None:
    year = half_hours(1)
    frame = pd.concat([year.assign(scenario=number) for number in range(20)], ignore_index=True)
    frame = frame.astype({"scenario": "category"})
    convert = partial(traces_from_frame, frame, ReadingSettings(), NEEDS)
    elapsed = seconds(convert)
    tracemalloc.start()
    convert()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    print(
        f"\nA DataFrame of {len(frame):,} rows: {elapsed * 1e3:.0f} ms, {peak / 1e6:.0f} MB peak."
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        compare_files(Path(folder))
    measure_frame()


if __name__ == "__main__":
    main()
