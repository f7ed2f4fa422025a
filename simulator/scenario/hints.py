"""The field's other words for a scenario's keys."""

from collections.abc import Collection

_CONSTANT_RATE = 'for a constant rate, write life = {{ law = "exponential", scale = {} }}'
_MEAN_LIFE = "mtbf mttf mean_life mean_time_between_failures mean_time_to_failure"
_RATE = "failure_rate hazard_rate hazard rate lambda"

# The words; a key that must exist beside them; and the advice, unless that key is the answer.
_WORDS = (
    (_MEAN_LIFE, "life", _CONSTANT_RATE.format("MTBF")),
    (_RATE, "life", _CONSTANT_RATE.format('"1 / RATE"')),
    (
        "beta eta alpha shape scale weibull",
        "life",
        'write life = { law = "weibull", shape = BETA, scale = ETA }',
    ),
    ("law lifetime distribution dist", "life", ""),
    ("cost repair_cost cost_per_failure claim_cost repair_price", "failure_cost", ""),
    ("repair_type repair_rule repair_policy", "repair", ""),
    (
        "q restoration_factor",
        "age_kept",
        "did you mean age_kept? It is Kijima's q, or 1 − the restoration factor",
    ),
    ("beta k slope", "shape", ""),
    ("eta theta characteristic_life", "scale", ""),
    ("alpha", "scale", "a Weibull's alpha is its scale, and a gamma law's is its shape"),
    (f"{_MEAN_LIFE} average", "mean", ""),
    ("sd std std_dev", "cv", "did you mean cv? It is the standard deviation over the mean"),
    ("gamma threshold offset shift", "location", ""),
    (_RATE, "scale", 'a scale is a time: write scale = "1 / RATE"'),
    ("meanlog log_mean", "mu", ""),
    ("sdlog log_sd", "sigma", ""),
    ("distribution dist family type", "law", ""),
    ("exp expon constant", "exponential", ""),
    ("interval period spacing frequency", "every", ""),
    ("number visits n", "count", ""),
    ("duration period term interval months years", "length", ""),
    ("every period age replacement_age", "interval", ""),
    ("length life lifetime duration", "horizon", ""),
    ("length time", "duration", ""),
    ("excess", "deductible", ""),
    ("deductible excess", "warranty_deductible", ""),
    ("limit cap", "claim_limit", "did you mean claim_limit, for one claim, or total_limit?"),
    ("aggregate aggregate_limit", "total_limit", ""),
    ("waiting_period wait", "start", ""),
    ("inflation", "inflation_rate", ""),
    ("k required", "needs", ""),
    ("maintenance visits service preventive_maintenance", "pm", ""),
    ("part parts", "component", ""),
    ("interest interest_rate discount", "discount_rate", ""),
)


def other_word(word: str, known: Collection[str]) -> str:
    """What to write in its place among these keys; empty if it is no such word."""
    spelt = word.casefold().replace("-", "_").replace(" ", "_")
    for words, key, advice in _WORDS:
        if key in known and spelt in words.split():
            return advice or f"did you mean {key}?"
    return ""
