"""Notes on profit that entry has not competed away."""

from __future__ import annotations

from collections.abc import Iterator

from mdt.game.firm import Firm
from mdt.game.firm_position import FirmPosition
from mdt.game.position import Position
from mdt.results.figures.metrics import Figures
from mdt.results.names import CLOSED_ENTRY

#: Free entry's profit is worth a note when it exceeds full cost by this share.
_FAR_ABOVE = 0.25


def entry_notes(figures: Figures) -> Iterator[str]:
    game, case = figures.game, figures.case
    closed: dict[tuple[str, str], str] = {}
    open_to_all, above = set(), {}
    for index in game.builders:
        if not isinstance(firm := game.agents[index], Firm) or not firm.steps:
            continue
        position, pool = FirmPosition(firm, Position(game, index, figures.state)), firm.resources[0]
        annuity, full_cost = case.annuity(pool.technology), case.full_cost(pool.technology)
        now, entrant = (
            float(firm.risk.utility(position.profit_per_mw(size), figures.probabilities)) - annuity
            for size in (position.size, position.size + 1)
        )
        if firm.free_entry and position.size < firm.steps:
            open_to_all.add((pool.technology, pool.zone))
            if position.size and now > _FAR_ABOVE * full_cost > 0:
                above[game.groups[index]] = f"{now / full_cost:.0%}"
        elif entrant >= 0 and full_cost > 0:
            closed.setdefault((pool.technology, pool.zone), game.groups[index])
    if groups := [group for site, group in closed.items() if site not in open_to_all]:
        yield (
            f"{CLOSED_ENTRY}: a newcomer would cover its full cost in {', '.join(groups)}, and no "
            "competitive firm can take that place. Prices and lost load are higher than free entry "
            f'would leave them. To open it, set agents.{groups[0]}.conduct = "competitive", with '
            "room in max_capacity."
        )
    if above:
        listed = ", ".join(f"{group} by {share}" for group, share in above.items())
        yield (
            f"Free entry leaves profit far above full cost ({listed}), since one more step would "
            "end the high prices that pay it. Prices are then too high. Use a smaller `step` and "
            "traces with more intervals, or take prices from the benchmark."
        )
