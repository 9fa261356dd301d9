"""What a comparison shows, in sentences that claim no more than its figures."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial

from mdt.results.declared import is_baseline
from mdt.results.names import CLOSED_ENTRY
from mdt.results.record import Record
from mdt.results.showing.baseline import (
    baseline_name,
    baseline_of,
    change,
    contenders,
)
from mdt.results.showing.bill import AGENTS, BILLS, EXISTING, INVESTORS, LINES, LOST_LOAD, gains
from mdt.results.showing.fleet import own_agents
from mdt.results.showing.strips import strip_changes
from mdt.results.verdict import Standard, gap_between, reliability, step_cost_of
from mdt.results.words import (
    amount,
    full_name,
    listed,
    number,
    raised,
    settings_of,
    signed,
    stored,
)

_ADVICE = (
    "This is one equilibrium at untuned settings, and others may exist.",
    "The settings are untuned and other equilibria may exist, so this is no verdict on the designs "
    "themselves. `mdt rank` gives one.",
)
#: A change below this share of a cost is not worth a word.
_SLIGHT = 5e-4


def answer(results: Mapping[str, Record], advice: bool = True) -> dict[str, str]:
    """Paragraphs by heading. Only an equilibrium is ever ranked or said to meet a standard."""
    ranked = sorted(contenders(results), key=lambda record: record.metrics["system_cost"])
    advised = [_ADVICE[len(ranked) > 1]] if advice and ranked else []
    parts: dict[str, Iterable[str]] = {
        "No equilibrium": _unsettled(results),
        "Cost": _cost(results, ranked),
        "Who gains and who pays": [*who_gains(results, ranked[0]), *_bills(ranked)]
        if ranked
        else (),
        "Reliability": _reliability(ranked or [r for r in results.values() if r.solved]),
        "How sure": [*_sureness(ranked), *advised],
    }
    return {heading: words for heading, part in parts.items() if (words := " ".join(part))}


def _money(record: Record, value: float) -> str:
    return amount(value, record.dataset.attrs["currency"])


def _names(records: Sequence[Record]) -> str:
    return listed(full_name(r) if len(records) <= 2 else r.design for r in records)


def _unsettled(results: Mapping[str, Record]) -> Iterator[str]:
    if unsettled := [record for record in results.values() if not record.solved]:
        yield (
            f"The search found no equilibrium for {_names(unsettled)}. Those figures show only "
            "where it stopped, so no conclusion rests on them."
        )


def _leaders(ranked: list[Record]) -> list[Record]:
    """Of designs in order of cost, those over which no other has a clear lead."""
    step_cost = step_cost_of(ranked)
    return [
        record
        for place, record in enumerate(ranked)
        if not any(gap_between(cheaper, record, step_cost).is_clear for cheaper in ranked[:place])
    ]


def _cost(results: Mapping[str, Record], ranked: list[Record]) -> Iterator[str]:
    baseline = baseline_of(results)
    if ranked:
        best, cost = ranked[0], _money(ranked[0], ranked[0].metrics["system_cost"])
        tied = _leaders(ranked)
        if len(ranked) == 1:
            bill = _money(best, best.metrics["consumer_cost"])
            yield f"Under {full_name(best)}, system cost is {cost} a year and consumers pay {bill}."
        elif len(tied) > 1:
            yield (
                f"At these settings it is a tie on system cost: this case cannot tell "
                f"{_names(tied)} apart. The lowest figure is {cost} a year, under {best.design}."
            )
        else:
            yield f"At these settings, {full_name(best)} has the lowest system cost: {cost} a year."
        if baseline is not None and all(baseline is not record for record in tied):
            saving = change(best, baseline, "system_cost")
            share = "" if saving.percent is None else f" ({number(-saving.percent)}%)"
            less = f"{_money(best, -saving.money)}{share}"
            yield f"That is {less} less than {baseline_name(baseline)}."
    for record in results.values():
        if record.solved and record.dataset.attrs["benchmark"]:
            cost = _money(record, record.metrics["system_cost"])
            yield f"The benchmark ({record.design}), which is no market, costs {cost} a year."
    if baseline is not None and len(ranked) > 1 and not is_baseline(baseline):
        yield f"Here, changes are against {baseline.design}, the first with an equilibrium."


def who_gains(results: Mapping[str, Record], chosen: Record) -> Iterator[str]:
    """For the chosen design, or for the cheapest other one if that is the baseline."""
    baseline = baseline_of(results)
    others = [record for record in contenders(results) if record is not baseline]
    if baseline is None or not others:
        return
    if chosen is baseline:
        chosen = min(others, key=lambda record: record.metrics["system_cost"])
    moved, least = gains(chosen, baseline), _SLIGHT * abs(baseline.metrics["system_cost"])
    bills = change(chosen, baseline, "consumer_cost")
    opening = f"Under {chosen.design}, consumers pay"
    if abs(moved.pop(BILLS)) <= least:
        yield f"{opening} about the same as under {baseline_name(baseline)}."
    else:
        per_mwh = f"{chosen.dataset.attrs['currency']} per MWh served".strip()
        sizes = ((bills.percent, "%"), (bills.per_mwh, f" {per_mwh}"))
        also = ", ".join(signed(number(size)) + unit for size, unit in sizes if size is not None)
        yield (
            f"{opening} {_money(chosen, abs(bills.money))} a year "
            f"{'more' if bills.money > 0 else 'less'} than under {baseline_name(baseline)}"
            + (f" ({also})." if also else ".")
        )
    if abs(served := moved.pop(LOST_LOAD)) > least:
        way = "Less load is lost, which saves" if served > 0 else "More load is lost, which costs"
        yield f"{way} consumers {_money(chosen, abs(served))}."
    strips = {n: more for n, more in strip_changes(chosen, baseline).items() if abs(more) > least}
    if len({more > 0 for more in strips.values()}) > 1:
        each = (
            f"{name} {'loses' if more > 0 else 'gains'} {_money(chosen, abs(more))}"
            for name, more in strips.items()
        )
        yield f"Not every strip is better off, counting its bill and its load: {listed(each)}."
    if rest := [
        f"{_gaining(party, gain, chosen, baseline)} {_money(chosen, abs(gain))}"
        for party, gain in moved.items()
        if abs(gain) > least
    ]:
        yield f"{raised('; '.join(rest))}."
    if dearer := [
        record.design
        for record in others
        if change(record, baseline, "system_cost").money < -least
        and change(record, baseline, "consumer_cost").money > least
    ]:
        yield f"Under {listed(dearer)}, system cost falls while bills rise."


def _gaining(party: str, gain: float, *records: Record) -> str:
    verb, agents = "gain" if gain > 0 else "lose", [a for r in records for a in own_agents(r)]
    if party == AGENTS and len(set(agents)) == 1:
        return f"the {agents[0]} and its plant {verb}"
    if party in (INVESTORS, EXISTING, AGENTS, LINES):
        return f"{party.lower()} {verb}"
    return f"the party '{party}' {verb}s"


def _bills(ranked: list[Record]) -> Iterator[str]:
    low, *rest, high = sorted([*ranked, ranked[0]], key=lambda r: r.metrics["consumer_cost"])
    least, most = low.metrics["consumer_cost"], high.metrics["consumer_cost"]
    if len(rest) > 1 and most - least > _SLIGHT * abs(most):
        yield (
            f"Bills run from {_money(low, least)} under {low.design} to {_money(high, most)} "
            f"under {high.design}."
        )


def standard_of(results: Iterable[Record]) -> tuple[Standard | None, list[str]]:
    """The LOLE that the case sets for its designs, if they agree, and those designs.

    A design's default is nobody's choice, so it is no standard.
    """
    named = [
        (value, record.design)
        for record in results
        for key, value in settings_of(record).items()
        if key.rpartition(".")[2] == "lole_hours"
        and key in (stored(record, "given_settings") or ())
        and isinstance(value, int | float)
    ]
    if len({hours for hours, _ in named}) != 1:
        return None, []
    return Standard("lole_hours", named[0][0]), list(dict.fromkeys(name for _, name in named))


def _spread(solved: list[Record], key: str, show: Callable[[Record], str], unit: str) -> str:
    """A metric's least and greatest values, and the designs that have them."""
    best, *_, worst = sorted([*solved, solved[0]], key=lambda record: record.metrics[key])
    if show(best) == show(worst):
        return f"{show(best)} {unit}" + (" under each" if len(solved) > 1 else "")
    link = "rising to" if len(solved) > 2 else "and"
    return f"{show(best)} {unit} under {best.design}, {link} {show(worst)} under {worst.design}"


def _loses_load_with_entry_closed(record: Record) -> bool:
    notes = stored(record, "notes") or ()
    return record.metrics["lole_hours"] > 1e-9 and any(n.startswith(CLOSED_ENTRY) for n in notes)


def _reliability(solved: list[Record]) -> Iterator[str]:
    standard, naming = standard_of(solved)

    def hours(record: Record) -> str:
        error = (record.to_dict()["standard_errors"] or {}).get("lole_hours")
        shown = reliability(record.metrics, standard).removesuffix(" h")
        return f"{shown} ± {number(error)}" if error else shown

    def share(record: Record) -> str:
        return f"{number(record.metrics['unserved_pct'])}%"

    if any(record.metrics["lole_hours"] > 1e-9 for record in solved):
        lost = _spread(solved, "lole_hours", hours, "hours a year")
        yield f"Load is lost for {lost}."
        if "±" in lost:
            yield "That ± is one standard error."
        yield f"Unserved energy is {_spread(solved, 'unserved_pct', share, 'of demand')}."
        if closed := [r.design for r in solved if _loses_load_with_entry_closed(r)]:
            yield (
                f"Entry is closed under {listed(closed)}: an entrant would cover its cost, and "
                "the case lets none in. That lost load is no measure of the design alone."
            )
    elif solved:
        yield "No load is lost in any scenario."
    if standard:
        meeting = [record.design for record in solved if standard.is_met(record.metrics)]
        missing = [record.design for record in solved if record.design not in meeting]
        ways = (("met", meeting), ("missed", missing))
        verdict = ", and ".join(f"{way} by {listed(names)}" for way, names in ways if names)
        yield f"The standard of {standard}, set for {listed(naming)}, is {verdict}."
        if close := [record.design for record in solved if standard.is_close(record.to_dict())]:
            yield f"For {listed(close)}, other draws of outages could change that."
    elif solved:
        yield "No common reliability standard is set."


def _sureness(ranked: list[Record]) -> Iterator[str]:
    if len(ranked) < 2:
        return
    best, other = [*_leaders(ranked), ranked[1]][:2]
    gap, show = gap_between(best, other, step_cost_of(ranked)), partial(_money, best)
    lead = f"The lead of {best.design} over {other.design} is {show(-gap.difference)}"
    if not gap.is_clear:
        yield f"Between {best.design} and {other.design}, {gap.why_tied(show)}."
    elif gap.margin is None:
        count = best.dataset.sizes["scenario"]
        basis = "one scenario" if count == 1 else "scenarios that are not equally likely"
        yield f"{lead}, with no measure of its error from {basis}."
    else:
        yield f"{lead} ± {show(gap.margin)} (95% margin, over {gap.basis})."
