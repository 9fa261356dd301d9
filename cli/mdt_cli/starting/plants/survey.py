"""A first look at a list of plants: the settings that it needs, and what they make of it."""

from __future__ import annotations

import datetime
import re
from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import Any

from mdt.errors import Fault, InputError
from mdt.loading.fleet import fleet_rows
from mdt.model.tables import Plant
from mdt.reading.formats.table import listed
from mdt.reading.log import Log, counted
from mdt.reading.plants.furniture import without_furniture
from mdt.reading.plants.rows import Row
from mdt.reading.plants.selecting import SHEET, selected
from mdt.reading.plants.settings import FleetSettings, as_list
from mdt.reading.plants.sheets import PlantList, read_lists
from mdt.reading.plants.titles import DATES, STORAGE_MWH, key_of, match_columns, nearly
from mdt.reading.words.cells import plain
from mdt_cli.starting.plants import columns as guess
from mdt_cli.starting.plants.columns import Column
from mdt_cli.starting.plants.status import is_given_up, is_operating, is_other_sheet, statuses
from mdt_cli.starting.writing import to_toml, toml_key

#: A column like these is more often of a whole project's cost, or in MW.
_NEVER_GUESSED = ("investment_cost", "charging")
_KEYS = ("name", *(key for key in Plant.model_fields if key not in _NEVER_GUESSED), STORAGE_MWH)
_ESSENTIAL = {"name", "technology", "capacity"}
_EDITION = re.compile(
    r"((report\w*|data|model|planning) )?(year|season|month|scenario|period|date)"
)


#: The keys of `[fleet]`, the rows that they give, and notes.
PlantSurvey = tuple[dict[str, Any], list[Row], list[str]]


def survey_plants(given: FleetSettings, zones: Collection[str]) -> PlantSurvey:
    """Whatever `given` states is kept. `zones` are those of the demand."""
    draft = _Draft(given)
    draft.choose_columns(zones)
    draft.leave_out_rows()
    draft.check_zones(zones)
    draft.choose_names()
    return draft.finish()


class _Draft:
    """Adds to the settings step by step, and keeps the tables as those settings leave them."""

    def __init__(self, given: FleetSettings) -> None:
        self.given, self.log = given, Log()
        self.settings = given.model_dump(exclude_defaults=True)
        #: Each key's titles, with none for a key that must stay unread.
        self.titles = given.titles
        self.scale = dict(given.scale)
        #: The sheets of planned or retired plants that are read for their dates.
        self.dated_sheets: list[str] = []
        self._use(self._sheets())

    def _use(self, tables: list[PlantList]) -> None:
        self.tables = tables
        self.columns = guess.columns_in(tables, self.given.decimal_mark)

    def _current(self) -> FleetSettings:
        return FleetSettings.model_validate(
            self.settings | {"columns": self.titles, "scale": self.scale}
        )

    def _free(self) -> list[Column]:
        """The columns that no key has taken."""
        taken = {plain(title) for titles in self.titles.values() for title in titles}
        return [column for title, column in self.columns.items() if plain(title) not in taken]

    def _of(self, key: str) -> list[Column]:
        """The columns that a key has taken."""
        titles = self.titles.get(key, ())
        spelt = {plain(title): column for title, column in self.columns.items()} | self.columns
        return [own for title in titles if (own := spelt.get(title) or spelt.get(plain(title)))]

    def _take(self, key: str, chosen: Sequence[Column | None]) -> None:
        if titles := [column.title for column in chosen if column]:
            self.titles[key] = titles

    def _ask(self, problem: str, remedy: str) -> None:
        self.log.faults.append(Fault(str(self.given.files), problem, remedy))

    def _sheets(self) -> list[PlantList]:
        stated = {plain(t): key for key, titles in self.titles.items() for t in titles}

        def keys_in(titles: Sequence[str]) -> set[str]:
            own = (stated.get(plain(title)) or key_of(title, _KEYS) for title in titles if title)
            return {*filter(None, own), *(key for t in titles for key in guess.keys_like(t))}

        def layout(table: PlantList) -> set[str]:
            return {title for title in table.header if keys_in([title]) & _ESSENTIAL}

        file = str(self.given.files)
        tables = read_lists(Path(file), file, self.given, lambda titles: len(keys_in(titles)))
        if self.given.sheet or not tables[1:] or not tables[0].sheet:
            return tables
        operating = [table for table in tables if not is_other_sheet(table.sheet)] or tables
        # A summary by technology has no names.
        kept = [table for table in operating if "name" in keys_in(table.header)] or operating
        for table in [t for t in tables if t.sheet not in (each.sheet for each in kept)]:
            has_dates = keys_in(table.header) & {*DATES} and not is_given_up(table.sheet)
            if has_dates and layout(table) == layout(kept[0]):
                self.dated_sheets.append(table.sheet)
                kept.append(table)
            else:
                why = "by its name" if is_other_sheet(table.sheet) else "as it names no plant"
                rows = counted(len(table), "row")
                self.log.notes.append(f"Left out {table.name}, {why}: {rows}.")
        self.settings["sheet"] = [table.sheet for table in kept]
        return kept

    def _filter(self, furniture: bool = False) -> None:
        """Drops the rows that the settings so far leave out, and if asked the totals too."""
        settings, tables = self._current(), []
        for table in self.tables:
            found = match_columns(table, _KEYS, self.titles, [])
            if furniture and {"technology", "capacity"} <= found.keys():
                table = without_furniture(table, found, settings.decimal_mark, Log())
            tables.append(selected(table, found, settings, Log()))
        self._use(tables)

    def choose_columns(self, zones: Collection[str]) -> None:
        # Rows of units and totals would mislead, and these columns show which rows they are.
        first_look: dict[str, Callable[[], Sequence[Column | None]]] = {
            "capacity": lambda: [guess.choose("capacity", self._free(), Log())],
            "name": lambda: guess.choose_name(self._free()),
            "technology": lambda: guess.choose_technology(self._free()),
            "zone": lambda: [guess.choose_zone(self._free(), zones)],
        }
        for key in (key for key in first_look if key not in self.titles):
            self._take(key, first_look[key]())
        self._filter(furniture=True)
        # Without those rows, all but the zone is chosen afresh.
        self.titles = self.given.titles | {k: v for k, v in self.titles.items() if k == "zone"}
        for key in (key for key in DATES if key not in self.titles):
            self._take(key, guess.choose_dates(key, self._free()))
        for key in _KEYS:
            if key not in (*self.titles, "name", "technology", "zone", *DATES):
                self._take(key, [guess.choose(key, self._free(), self.log)])
        if "capacity" not in self.given.titles and (size := self._of("capacity")):
            units = next(iter(self._of("units")), None)
            self._take("capacity", guess.of_all_units(size[0], units, self._free()))
        for key in self.titles.keys() - self.scale.keys():
            own = self._of(key)
            is_stated_product = own[1:] and key in self.given.titles
            if own and not is_stated_product and (factor := guess.scale_for(key, own[0])):
                self.scale.setdefault(key.partition(".")[0], factor)

    def leave_out_rows(self) -> None:
        self._only_if_dated(SHEET, self.dated_sheets)
        chosen_by = {plain(title) for _, title in self.given.row_choices}
        free = [column.title for column in self._free() if plain(column.title) not in chosen_by]
        # A column that is called a status goes first, and often leaves the others nothing to say.
        for title in sorted(free, key=lambda title: "status" not in plain(title)):
            found = statuses(title, self.columns[title].texts)
            if False in found.values() or (None in found.values() and len(found) > 1):
                self._keep_operating(title, found)
        for size in self._of("capacity")[:1]:
            if "" in size.texts and "energy_share" not in self.titles:
                self._leave_out(size.title, [""])
        for column in (*self._of("opens"), *self._of("closes")):
            words = {text for text in column.texts if not re.search(r"\d", text)}
            self._leave_out(column.title, [t for t in sorted(words) if is_operating(t) is False])
        self._filter()

    def _leave_out(self, title: str, values: list[str]) -> None:
        if values:
            left_out = self.settings.setdefault("leave_out", {})
            left_out[title] = [*as_list(left_out.get(title, [])), *values]

    def _only_if_dated(self, title: str, values: list[str]) -> None:
        if values:
            self.settings.setdefault("only_if_dated", {})[title] = values
            self.settings.setdefault("as_of", datetime.date.today().year)
            self.log.notes.append(
                f"Rows whose '{title}' is {listed(list(map(repr, values)))} are kept for other "
                "years if their dates allow. Check that you expect any that are planned."
            )
            self._filter()

    def _keep_operating(self, title: str, found: dict[str, bool | None]) -> None:
        operating = [text for text, operates in found.items() if operates]
        others = [text for text, operates in found.items() if operates is False]
        dated = [text for text in others if any(map(self._of, DATES)) and not is_given_up(text)]
        if any(map(is_operating, operating)) or "" not in operating:
            self.settings.setdefault("only", {})[title] = operating + dated
        else:
            self._leave_out(title, [t for t in found if t not in (*operating, *dated)])
        self._only_if_dated(title, dated)
        if unknown := [repr(text) for text, operates in found.items() if operates is None]:
            setting = f"fleet.only.{toml_key(title)}={to_toml(operating or ['VALUE'])}"
            problem = f"'{title}' does not show whether these are operating: {listed(unknown)}"
            self._ask(problem, f"List the values that are, as with --set '{setting}'.")
        self._filter()

    def check_zones(self, zones: Collection[str]) -> None:
        for column in self._of("zone") if zones else ():
            known = ("", *map(plain, zones))
            if others := [repr(t) for t in dict.fromkeys(column.texts) if plain(t) not in known]:
                setting = f"fleet.only.{toml_key(column.title)}={to_toml(list(zones))}"
                problem = f"'{column.title}' has zones that demand.trace has not: {listed(others)}"
                self._ask(problem, f"Give each its demand, or go without them: --set '{setting}'.")

    def choose_names(self) -> None:
        """Last, since the rows that are left out may be those that blur a column."""
        if "technology" not in self.titles:
            self._take("technology", guess.choose_technology(self._free()))
        if "name" not in self.titles:
            self._take("name", guess.choose_name(self._free()))
        for column in self._of("availability") if "availability" not in self.given.titles else ():
            if self._of("technology") and guess.hides_the_weather(column, self._of("technology")):
                self._ask(
                    f"'{column.title}' would make wind or sun available nearly all the time",
                    "Leave it unread with --set 'fleet.columns.availability=\"\"', or blank it "
                    "on their rows. If it is right, name it as fleet.columns.availability.",
                )
        names = list(zip(*(map(plain, column.texts) for column in self._of("name")), strict=True))
        repeated = len(set(names)) < len(names) or not all(map(any, names))
        if repeated and "duplicates" not in self.given.model_fields_set:
            self.settings["duplicates"] = "number"
            self._ask_about_editions(names)

    def _ask_about_editions(self, names: list[tuple[str, ...]]) -> None:
        """One fleet that is listed once for each year or season must not be added up."""
        sheets = [table.sheet for table in self.tables for _ in range(len(table))]
        plants = list(zip(names, *(size.texts for size in self._of("capacity")), strict=True))
        parts = {"fleet.sheet": sheets}
        for column in self._free():
            if _EDITION.fullmatch(plain(column.title)):
                parts[f"fleet.only.{toml_key(column.title)}"] = column.texts
        for key, texts in parts.items():
            most_names = len(set(zip(names, texts, strict=True))) >= 1.5 * len(set(names))
            any_plant = len(set(zip(plants, texts, strict=True))) > len(set(plants))
            if most_names or (any_plant and texts is sheets):
                values = list(dict.fromkeys(texts))
                problem = f"plants are listed again under {listed(list(map(repr, values)))}"
                remedy = f"Choose one, as with --set '{key}={to_toml(values[0])}'."
                self._ask(problem, f'{remedy} If all count, set fleet.duplicates = "number".')

    def finish(self) -> PlantSurvey:
        self.log.stop_if_faulty()
        chosen_by = [title for _, title in self._current().row_choices]
        # A title that was weighed and not taken is no key, and no misspelling of one.
        for column in self._free():
            if guess.keys_like(column.title) or column.title in chosen_by:
                for key in (key_of(column.title, _KEYS), *nearly(column.title, _KEYS)):
                    if key and key not in _ESSENTIAL:
                        self.titles.setdefault(key, [])
        log = Log()
        rows = fleet_rows(self._current(), Path(), log)
        # The rows' faults come with all the others, when the new case is read.
        if log.doubts or not rows:
            log.faults += log.doubts
            log.stop_if_faulty()
            left_out = " ".join(note for note in log.notes if note.startswith("Left out"))
            remedy = f"{left_out} Choose rows with fleet.only."
            raise InputError(Fault(str(self.given.files), "no plant is left", remedy))
        notes = [*log.findings, *self._taken(), *self.log.notes, *log.notes]
        columns = {key: own if own[1:] else "".join(own) for key, own in self.titles.items()}
        settings = self.settings | {"columns": columns, "scale": self.scale}
        return {key: value for key, value in settings.items() if value}, rows, notes

    def _taken(self) -> list[str]:
        order = list(self.columns)
        read = {key: own for key in self.titles if (own := self._of(key))}
        taken = [
            f"{key} from {' and '.join(repr(column.full_title) for column in read[key])}"
            + (f", times {self.scale[key]:g}" if key in self.scale else "")
            for key in sorted(read, key=lambda key: order.index(read[key][0].title))
        ]
        notes = [f"Took {'; '.join(taken)}."]
        if "units" in read and len(size := read.get("capacity", [])) == 1:
            notes.append(f"'{size[0].title}' is read as the MW of all a row's units together.")
        return notes
