"""The rules that a case holds in force under every design, and the design of today."""

from __future__ import annotations

from collections.abc import Iterator

from mdt.errors import Fault, InputError, suggest
from mdt.loading.designs import find_design
from mdt.loading.registry import built_in_designs, registry
from mdt.model.case import Case, setup_of
from mdt.rules.combination import combined
from mdt.rules.design import Composite, Design, parts_of
from mdt.settings import hook_of

#: In `market.rules`, where the design goes.
THE_DESIGN = "*"


def rule_faults(case: Case) -> Iterator[Fault]:
    """A rule's own settings are checked when it is run, so that `backcast` can find them first."""
    setup = setup_of(case)
    known = {**registry()["designs"], **setup.designs}
    rules, today = setup.market.rules, setup.market.today
    for index, name in enumerate(rules):
        if name in rules[:index]:
            yield Fault("rules", f"'{name}' is repeated", "List each rule once.")
    for key, names in (("rules", [n for n in rules if n != THE_DESIGN]), ("today", [today])):
        for name in dict.fromkeys(name for name in names if name is not None):
            if name not in known:
                remedy = f"{suggest(name, known)} For a plugin's, install it or give --plugin."
                yield Fault(key, f"unknown design '{name}'", remedy)
            elif known[name].benchmark:
                yield Fault(key, f"'{name}' is a benchmark, and no market's rule", "Leave it out.")


def today_of(case: Case) -> str:
    """The name of the design in force now."""
    baselines = (
        name
        for name, d in built_in_designs().items()
        if (hook := hook_of(d, "baseline")) and hook()
    )
    return setup_of(case).market.today or next(baselines)


def rules_of(case: Case) -> list[str]:
    return [name for name in setup_of(case).market.rules if name != THE_DESIGN]


def describes_conduct(design: Design) -> bool:
    hooks = (hook_of(part, "conduct") for part in parts_of(design).values())
    return any(hook and hook() for hook in hooks)


def design_in_force(case: Case, wanted: str | Design, check: bool = True) -> Design:
    """A design with the case's settings for it, combined with the rules in force."""
    design, listed = find_design(case, wanted, check), setup_of(case).market.rules
    if design.benchmark or not rules_of(case):
        return design
    label = wanted if isinstance(wanted, str) else design.name
    own = _labelled_parts(label, design)
    left, places = dict(own), dict[str, dict[str, Design]]()
    for rule in listed if THE_DESIGN in listed else [THE_DESIGN, *listed]:
        places[rule] = {}
        for name, part in _parts_of_rule(case, rule, check).items():
            same = [each for each in own if name in _lineage(case, each, own[each])]
            if not same and not any(name in place for place in places.values()):
                places[rule][name] = part
            # The design's own form of a rule takes that rule's place.
            places[rule] |= {each: left.pop(each) for each in same if each in left}
    places[THE_DESIGN] = left
    parts = [pair for place in places.values() for pair in place.items()]
    return design if len(parts) == 1 else combined(design.name, parts, own=(design, tuple(own)))


def todays_parts(case: Case) -> dict[str, Design]:
    """Today's design and the rules in force, in order and by label. They are not checked."""
    return _labelled_parts(today_of(case), design_in_force(case, today_of(case), check=False))


def _labelled_parts(label: str, design: Design) -> dict[str, Design]:
    return dict(design.parts) if isinstance(design, Composite) else {label: design}


def _parts_of_rule(case: Case, rule: str, check: bool) -> dict[str, Design]:
    if rule == THE_DESIGN:
        return {}
    try:
        return _labelled_parts(rule, find_design(case, rule, check))
    except InputError as error:
        hint = f"'{rule}' is in market.rules."
        faults = (Fault(f.place, f.problem, f"{f.remedy} {hint}") for f in error.faults)
        raise InputError(*faults) from None


def _lineage(case: Case, label: str, part: Design) -> set[str]:
    """Its own name, and those of the variants and the classes that it extends."""
    names, tables = {label}, setup_of(case).config.get("designs", {})
    while parent := tables.get(label, {}).get("extends"):
        names.add(label := parent if isinstance(parent, str) else parent[0])
    return names | {vars(kind)["name"] for kind in type(part).__mro__ if "name" in vars(kind)}
