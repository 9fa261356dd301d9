"""Tunes designs to one standard, and says which is best and how sure that is."""

from mdt.ranking.levers import levers_set_by
from mdt.ranking.study import rank, unsaved_ranking
from mdt.results.ranked.ranking import Ranking

__all__ = ["Ranking", "levers_set_by", "rank", "unsaved_ranking"]
