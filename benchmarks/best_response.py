"""One best response on six years of twelve days: enumeration against the paper's MILP.

Run it with `python benchmarks/best_response.py [--time-limit SECONDS]`. It takes the measured
South Australian case from ../shared if that is there, and otherwise six synthetic years.
"""

from __future__ import annotations

import argparse
import json
import statistics
import time
from pathlib import Path
from typing import Any

import mdt
from mdt.study.solving import open_game
from mdt_plugins.cases.weather import south_australia

MEASURED = Path(__file__).resolve().parents[2] / "shared/cases/south-australia-measured.toml"
#: Ward medoids are the paper's way of choosing days.
SAMPLE = {"traces.representative_days": 12, "traces.sampling": "ward"}
#: The first firm to move, from the case's start.
FIRM = 0
REPEATS = 25


def load() -> mdt.Case:
    if MEASURED.is_file():
        return mdt.load_case(MEASURED, SAMPLE)
    return mdt.load_case("south-australia", SAMPLE, traces=south_australia(6))


def respond(case: mdt.Case) -> tuple[float, mdt.Response]:
    """Time one response in a new game, which has sorted and cached nothing."""
    _, game = open_game(case, "eom", None)
    start = time.perf_counter()
    response = game.respond(FIRM, game.start, False)
    return time.perf_counter() - start, response


def respond_again(case: mdt.Case) -> float:
    """The median time of a response in mid-search: net load is sorted, and no answer is kept."""
    _, game = open_game(case, "eom", None)
    seconds = []
    for _ in range(REPEATS + 1):
        game.respond.cache_clear()
        game.pool_profits.cache_clear()
        game.curves.clear()
        start = time.perf_counter()
        game.respond(FIRM, game.start, False)
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds[1:])


def measure(time_limit: float = 300) -> dict[str, Any]:
    """Seconds and answers by both methods. If the MILP timed out, its true ratio is higher."""
    case = load()
    first, enumerated = respond(case)
    new_game = statistics.median(respond(case)[0] for _ in range(REPEATS))
    steady = respond_again(case)

    with mdt.new_model():
        pass  # Importing linopy is no part of the MILP's time.
    settings = {"solver.method": "milp", "solver.time_limit": time_limit}
    seconds, solved = respond(case.with_overrides(settings))
    _, game = open_game(case, "eom", None)
    return {
        "case": case.name,
        "traces": "measured" if MEASURED.is_file() else "synthetic",
        "intervals": len(game.market.system.traces),
        "firm": game.agents[FIRM].name,
        "choices": len(game.agents[FIRM].choices()),
        "enumeration_mw": enumerated.choice.capacity[0],
        "enumeration_first_s": first,
        "enumeration_new_game_s": new_game,
        "enumeration_steady_s": steady,
        "milp_status": solved.failure or "optimal",
        "milp_mw": None if solved.failure else solved.choice.capacity[0],
        "milp_s": seconds,
        "time_limit_s": time_limit,
        # Against the time that the MILP took, or its limit if that came first.
        "ratio_first": min(seconds, time_limit) / first,
        "ratio_steady": min(seconds, time_limit) / steady,
        "ratio_first_to_limit": time_limit / first,
        "ratio_steady_to_limit": time_limit / steady,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description="Time one best response by both methods.")
    parser.add_argument("--time-limit", type=float, default=300, help="seconds for the MILP")
    print(json.dumps(measure(parser.parse_args().time_limit), indent=2))


if __name__ == "__main__":
    main()
