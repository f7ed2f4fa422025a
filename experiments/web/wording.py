"""The page's own words for the options, roles and paths that messages name."""

import re
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

from experiments.web.folder import SCENARIO
from simulator.scenario import paths
from simulator.scenario.structure import every_path

ROLE_NAMES = {
    "unit": "unit or serial",
    "sold": "sale date",
    "date": "failure date",
    "reported": "date reported",
    "paid_on": "date paid",
    "restored": "back in service",
    "cost": "cost",
    "mode": "failed part",
    "claim": "claim number",
    "event": "what happened",
    "meter": "meter at failure",
    "cover": "length of cover",
    "cover_end": "end of cover",
    "entry": "age at sale",
    "built": "date built",
    "meter_at_sale": "meter at sale",
    "deductible": "deductible",
    "claim_limit": "limit per claim",
    "total_limit": "limit per contract",
    "usage_limit": "meter limit",
    "contract_price": "contract's price",
    "retired": "date cancelled",
    "cutoff": "date last seen",
    "count": "number of units",
    "time": "age",
    "time_lower": "age last seen working",
    "at_risk": "units at risk",
    "failures": "failures in period",
}
_PATHS = {
    "asset.age": "age at sale",
    "asset.hazard_factor": "differences between like units",
    "warranty.length": "length of cover",
    "warranty.deductible": "deductible",
    "warranty.claim_limit": "limit per claim",
    "warranty.total_limit": "limit per contract",
    "warranty.usage_limit": "meter limit",
    "warranty.start": "waiting period",
    "warranty.share": "share of each bill paid",
    "warranty.max_claims": "most claims",
    "warranty.claim_fee": "handling cost per claim",
    "warranty.delay": "delay in reporting",
    "pricing.margin": "margin",
    "pricing.commission": "commission",
    "pricing.fixed_cost": "fixed cost per contract",
    "pricing.units": "contracts in a book",
    "pricing.confidence": "chance that the book breaks even",
    "pm.every": "time between visits",
    "pm.count": "number of visits",
    "pm.age_fraction": "share of age that a visit takes off",
    "operation.horizon": "time to look ahead",
    "operation.warm_up": "the warm-up",
    "operation.machines": "machines",
    "operation.crews": "crews",
    "operation.downtime_cost": "cost of downtime",
}
_KEYS = {"pm": "visit", "cv": "spread", "failure_cost": "bill", "lifecycle": "life cycle"}
_TABLES = {
    "warranty": "warranty",
    "pricing": "margin, commission or fixed cost",
    "sweep": "rate card",
    "optimise": "range to search",
    "fitted": "the fit",
    "pm": "plan of visits",
}
# Each must read well after "give", "with" or "by".
_OPTIONS = {
    "cutoff": "the “Complete up to” date under Records",
    "since": "the “Records begin” date",
    "as_of": "the “Closing date”",
    "claims": "claims under Records",
    "contracts": "a list of the contracts sold",
    "sales": "a second file of the units sold",
    "table": "a stock list",
    "opening": "the last close",
    "out": "the workbook",
    "json": "the command's JSON",
    "columns": "the menu over a column",
    "ignore": "the menu over a column",
    "segment": "the role “label, always kept”",
    "covariate": "the role “affects life”",
    "by": "the role “fit each apart”",
    "codes": "the menus under “Codes”",
    "where": "the menus under “Codes”",
    "skip_row": "the rows that you left out",
    "keep_row": "the rows that you kept",
    "header_row": "the “Row of the headers”",
    "sheet": "the menu of sheets",
    "encoding": "its “Encoding” under “More choices”",
    "cover": "the “Length of cover”",
    "costs": "“whole bills” as the costs under Records",
    "changes": "one of the terms of sale",
    "planned_sales": "“Further sales a month”",
    "for_months": "“For months”",
    "group": "“Totals by”",
    "uncertainty": "“Allow for the fit's uncertainty”",
    "merge_ties": "a tick to “A unit's failures at one time are one”",
    "susceptible": "a tick to “Only some units can fail at all”",
    "mixture": "a tick to “The units are of two kinds”",
    "law": "“Law”",
    "repair": "“Repairs”",
    "units": "“Units in the book”",
}
# Whatever else a message may say in a terminal's terms. A test holds each to its source.
_PHRASES = {
    "`wearcast simulate --uncertainty`": "“Allow for the fit's uncertainty”, under Decide,",
    "--json lists them": "the command's JSON lists them",
    "for --set": "exactly",
    "stating inflation_rate": "giving the “Rise in bills a year”, among the less usual terms "
    "under Records,",
    "state asset.age = 0": "tick “All parts were new” under Records",
    "repair is minimal. If it is swapped,": "a repaired one is taken to be as worn as before. If a "
    "claim fits a new one,",
    'state repair = "replace"': "tick that under “Less usual terms”",
    ". The scenario's default is minimal repair; add ": ", so a repaired part is taken to be as "
    "worn as before. ",
    'repair = "replace" if a failed part is swapped for a new one.': "If a failed part is swapped "
    "for a new one, mend the line marked CHECK THIS in the scenario's text, under Explore.",
    "has no segment for": "has labels that the scenario does not know:",
    "so the scenario stands as written": "so no label's own figures are used",
    "are for the scenario as written. ": "are for none in particular. ",
    "To choose, set ": "Under Price or Explore, you can set ",
    " to a label, such as ": " to one such as ",
    "reserve by a quarter": "reserve by 25%",
    "What the laws came to": "The distributions, in a statistician's terms",
    "Back-test: fitted": "Fitted",
}


def option_in_words(name: str, value: Any) -> str:
    words = _OPTIONS.get(name, f"the command's choice of {name.replace('_', ' ')}")
    if name == "columns" and isinstance(value, Mapping):
        return f"{words} (for the {' and '.join(ROLE_NAMES.get(x, str(x)) for x in value)})"
    is_shown = name not in ("costs", "out") and isinstance(value, str | int | float)
    return f"{words} ({value})" if is_shown and value is not True else words


def label_of(keys: Sequence[str]) -> str:
    """A path as words, such as "length of cover" or "engine: life shape"."""
    if keys[0] == "parameters" and keys[1:]:
        keys = keys[1:]
    if keys[0] == "segment" and keys[1:]:
        return " ".join([*keys[1:3], *(key.replace("_", " ") for key in keys[3:])])
    if keys[0] in ("component", "group", "spare") and keys[2:]:
        return f"{'every part' if keys[1] == '*' else keys[1]}: {label_of(keys[2:])}"
    own = _PATHS.get(".".join(keys[:2]))
    words = [_KEYS.get(key) or key.replace("_", " ") for key in keys]
    return " ".join([own, *words[2:]] if own else words)


@cache
def _patterns() -> tuple[re.Pattern[str], re.Pattern[str], re.Pattern[str]]:
    """For a path, a table's header, and a key with an underscore."""
    every = list(every_path())
    tables = "|".join({keys[0] for keys in every if keys[1:]} | {*_TABLES})
    names = {key for keys in every for key in keys if key.isidentifier()}
    key = "(?:" + "|".join(sorted(names, key=len, reverse=True)) + ")"
    name = r'(?:"[^"\n]+"|[\w*-]+)'
    path = (
        rf"(?:component|group|spare)\.(?:{name}|[^.\n]{{1,40}})\.{key}(?:\.\w+)*"
        rf"|(?:segment|parameters)(?:\.{name})+|(?:{tables})\.{key}(?:\.\w+)*"
    )
    joined = "|".join(each for each in names if "_" in each)
    return (
        re.compile(rf"(?<![\w.-])`?({path})(?:(?<=\")|\b)`?"),
        re.compile(rf"`?\[({tables})\]`?"),
        re.compile(rf"(?<![\w'.-])`?({joined})(?![\w'-]|\.\w)`?"),
    )


def in_words(text: str) -> str:
    """With no path, table or key of the scenario's text."""

    def labelled(match: re.Match[str]) -> str:
        try:
            return label_of(paths.split(match[0].strip("`")))
        except ValueError:
            return match[0]

    for phrase, words in _PHRASES.items():
        text = text.replace(phrase, words)
    text = text.replace(f"{SCENARIO}: ", "")
    path, table, key = _patterns()
    text = table.sub(lambda x: _TABLES.get(x[1], x[1]), path.sub(labelled, text))
    return key.sub(labelled, text)
