"""How a case states its years."""

import mdt
from support import tiny_case


def test_other_verbs_ignore_years_and_lead_times():
    stated = {"years.2030": {"market.price_cap": 5}, "technologies.peak.lead_time": 3}
    assert mdt.solve(tiny_case(stated), "eom").metrics == mdt.solve(tiny_case(), "eom").metrics
