"""Several designs that run as one."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from pydantic import PrivateAttr, model_serializer

from mdt.errors import Fault, InputError, PluginError
from mdt.rules.design import (
    Composite,
    Design,
    Lever,
    Payment,
    Subsidy,
    is_trusted,
    lever_in,
    moves_money,
    overrides,
)
from mdt.rules.entries import Entry, to_entries
from mdt.rules.outcome import Outcome, View, settlement_of, view_of
from mdt.rules.terms import ceiling_of, revision_of, subsidies_of
from mdt.settings import hook_of, hookimpl, summary_of

if TYPE_CHECKING:
    from mdt.game.agent import Agent
    from mdt.model.case import Case


class RepeatedItemError(PluginError):
    pass


class Combination(Composite):
    """What every combination does. `combined` adds the rules that its parts have."""

    #: For each part, the last resorts that are another's.
    _others: dict[str, frozenset[str]] = PrivateAttr(default_factory=dict)

    #: The design that it runs under the rules in force, and the labels of that design's parts.
    _own: tuple[Design, tuple[str, ...]] | None = PrivateAttr(None)

    def hidden_from(self, label: str) -> frozenset[str]:
        return self._others.get(label, frozenset())

    @hookimpl
    def baseline(self) -> bool:
        return bool(self._own and (hook := hook_of(self._own[0], "baseline")) and hook())

    @model_serializer
    def _by_part(self) -> dict[str, Any]:
        options: dict[str, Any] = {"mode": "json", "by_alias": True, "exclude_none": True}
        return {label: part.model_dump(**options) for label, part in self.parts.items()}

    def check(self, case: Case) -> Iterator[Fault]:
        for label, part in self.parts.items():
            yield from (fault.within(label) for fault in part.check(case))

    def resolve(self, case: Case) -> Self:
        parts = {label: part.resolve(case) for label, part in self.parts.items()}
        held = {
            label: {r.name for agent in part.agents(case) for r in agent.resources if r.last_resort}
            for label, part in parts.items()
        }
        resolved, every = self.model_copy(update={"parts": parts}), set().union(*held.values())
        resolved._others = {label: frozenset(every - own) for label, own in held.items()}  # noqa: SLF001
        return resolved

    def agents(self, case: Case) -> Iterator[Agent]:
        for part in self.parts.values():
            yield from part.agents(case)

    def placed_subsidies(self, case: Case) -> Iterator[tuple[Subsidy, frozenset[str]]]:
        """Each subsidy, with the resources that it passes over."""
        authors: dict[str, str] = {}
        for label, part in self.parts.items():
            for subsidy in subsidies_of(part, case):
                self._claim(authors, subsidy.item, label)
                yield subsidy, self._others[label]

    @hookimpl
    def lever(self, case: Case) -> Lever | None:
        fallback = None
        for label in self._own[1] if self._own else self.parts:
            if lever := lever_in(self.parts[label], case, label):
                if not lever.fallback:
                    return lever  # type: ignore[no-any-return]
                fallback = fallback or lever
        return fallback

    @hookimpl
    def metrics(self, outcome: Outcome) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for label, view, _ in self.turns(outcome):
            own = hook(view) if (hook := hook_of(self.parts[label], "metrics")) else {}
            found |= {f"{label}.{key}" if key in found else key: v for key, v in own.items()}
        return found

    @hookimpl
    def notes(self, outcome: Outcome) -> Iterator[str]:
        for label, view, _ in self.turns(outcome):
            yield from hook(view) if (hook := hook_of(self.parts[label], "notes")) else ()

    @hookimpl
    def revise(self, outcome: Outcome) -> tuple[Self, float] | None:
        revisions = {
            label: revision
            for label, part in self.parts.items()
            if (revision := revision_of(part, self.view_for(outcome, label)))
        }
        if not revisions:
            return None
        parts = self.parts | {label: part for label, (part, _) in revisions.items()}
        return self.model_copy(update={"parts": parts}), max(gap for _, gap in revisions.values())

    def _claim(self, authors: dict[str, str], item: str, label: str) -> None:
        if authors.setdefault(item, label) != label:
            raise RepeatedItemError(
                f"In '{self.name}', both {authors[item]} and {label} pay '{item}'. "
                "Leave one of them out, or give its payment another name."
            )

    def view_for(self, outcome: Outcome, label: str, earlier: Sequence[Entry] = ()) -> Outcome:
        """The outcome as one part sees it."""
        settled = settlement_of(outcome)
        stage = settled.price_rules.index(label) if label in settled.price_rules else None
        return Outcome(settled, View(tuple(earlier), self.hidden_from(label), stage))

    def turns(self, outcome: Outcome) -> Iterator[tuple[str, Outcome, list[Payment]]]:
        """Each part in order, with what it sees and what it pays. It is worked out once."""
        settled = settlement_of(outcome)
        if settled.turns is None:
            turns = self._turns(outcome)
            settled.turns = [(label, view_of(seen), paid) for label, seen, paid in turns]
        return ((label, Outcome(settled, view), paid) for label, view, paid in settled.turns)

    def _turns(self, outcome: Outcome) -> Iterator[tuple[str, Outcome, list[Payment]]]:
        settled, entries = settlement_of(outcome), list[Entry]()
        authors = {subsidy.item: "a subsidy" for subsidy in settled.terms.subsidies}
        for label, part in self.parts.items():
            view, about = self.view_for(outcome, label, entries), f"The design '{label}'"
            given = part.payments(view)
            payments = list(given) if hasattr(given, "__iter__") else given
            if self._others[label]:
                counted = 1 - outcome.by_resource(dict.fromkeys(self._others[label], 1.0))
                payments = [_only(payment, counted) for payment in payments]
            entries += to_entries(settled, payments, about)
            for payment in payments:
                if authors.get(payment.item) != "a subsidy" or not hook_of(part, "subsidies"):
                    self._claim(authors, payment.item, label)
            yield label, view, list(payments)

    def bound(self, outcome: Outcome, coupled: bool) -> Any:
        """The sum of the parts' ceilings, unless an untrusted one reads what another changes."""
        total: Any = 0.0
        for label, view, _ in self.turns(outcome):
            ceiling = ceiling_of(part := self.parts[label], coupled)
            assert ceiling is not None
            total = total + ceiling(view)
            if not is_trusted(part) and view_of(view).read & self._changed_for(label):
                return np.inf
        return total

    def _changed_for(self, label: str) -> set[str]:
        """What a part sees that is not as it would be with that part alone."""
        others = [part for name, part in self.parts.items() if name != label]
        before = list(self.parts.values())[: list(self.parts).index(label)]
        changed = set()
        if any(overrides(part, "price") for part in others):
            changed |= {"price", "earnings"}
        if overrides(self.parts[label], "price") and any(overrides(p, "price") for p in before):
            changed.add("clearing_price")
        if any(map(moves_money, before)) or any(hook_of(part, "subsidies") for part in others):
            changed.add("earnings")
        return changed


def _only(payment: Any, counted: Any) -> Any:
    amount = getattr(payment, "amount", None)
    by_resource = "resource" in getattr(amount, "dims", ())
    return replace(payment, amount=amount * counted) if by_resource else payment


def combined(
    name: str,
    given: Sequence[tuple[str, Design]],
    own: tuple[Design, tuple[str, ...]] | None = None,
) -> Combination:
    """One design from several, each with its label. It has only the rules that they have.

    `own` is the design that it stands for, with its parts' labels, if the rest are rules in force.
    """
    pairs = [
        pair
        for label, part in given
        for pair in (part.parts.items() if isinstance(part, Combination) else [(label, part)])
    ]
    parts, labels = dict(pairs), [label for label, _ in pairs]
    having = {
        rule: [label for label, part in parts.items() if overrides(part, rule)]
        for rule in ("price", "shedding_order", "payments")
    }
    problems = [f"it holds {label} twice" for label in parts if labels.count(label) > 1]
    problems += [f"{label} is a benchmark" for label, part in parts.items() if part.benchmark]
    if len(having["shedding_order"]) > 1:
        problems.append(f"{' and '.join(having['shedding_order'])} each choose who is shed")
    if problems:
        raise InputError(*(Fault(name, problem, "Leave one out.") for problem in problems))

    def price(self: Combination, outcome: Outcome) -> Any:
        # The settlement chains the parts' own rules.
        return outcome.final_price

    def shedding_order(self: Combination, case: Case, covered: frozenset[str]) -> Any:
        return self.parts[having["shedding_order"][0]].shedding_order(case, covered)

    def payments(self: Combination, outcome: Outcome) -> list[Payment]:
        return [payment for *_, own in self.turns(outcome) for payment in own]

    rules = {"price": price, "shedding_order": shedding_order, "payments": payments}
    members: dict[str, Any] = {rule: method for rule, method in rules.items() if having[rule]}
    if all(ceiling_of(part, coupled=False) for part in parts.values()):
        members["ceiling"] = lambda self, outcome: self.bound(outcome, False)
    if all(ceiling_of(part, coupled=True) for part in parts.values()):
        members["coupled_ceiling"] = hookimpl(lambda self, outcome: self.bound(outcome, True))
    titles = [summary_of(part).partition(":")[0].rstrip(".") or label for label, part in pairs]
    members |= {
        "name": name,
        "per_interval": any(part.per_interval for part in parts.values()),
        "__doc__": f"{' + '.join(titles)}: the rules of {' and '.join(parts)} together.",
        "__module__": __name__,
    }
    if own is not None:
        members["__doc__"] = summary_of(own[0])
    kind: Any = type("Combined", (Combination,), members)
    combination = kind.model_construct(parts=parts)
    combination._own = own  # noqa: SLF001
    return combination
