"""What each flag of a forecast means, in a sentence."""

from gridcast_schemas.kinds import KINDS

# By the part before the colon. `{}` stands for the part after it.
_MEANINGS = {
    "error_drift": (
        "This model's error on this series has lately grown well beyond its usual size, while the "
        "baseline's has not. The series may have changed in a way that the model has not learned."
    ),
    "left_out": "The model {} is failing, so auto leaves it out. The log has its error.",
    "model_failed": "The model has failed, and the baseline stands in. The log has its error.",
    "fallback": "The model has no forecast for some intervals, and the baseline stands in.",
    "extended": "This model reaches four hours ahead. The later intervals are those of auto.",
    "drift": "A lasting change of level was found in the last seven days.",
    "no_weather": "No temperature is known for the hours ahead.",
    "partial_weather": "The temperature is missing for over an eighth of the hours ahead.",
    "no_schedule": "The schedule is missing for some of the intervals ahead.",
    "no_day_ahead": "The day-ahead price is missing, so the forecast does without it.",
    "no_regressor": "A linked series has no value for the hours around now.",
    "unrealistic_value": "The newest reading is too far from the others to be believed.",
    "corrected": "The operator's correction {} applies.",
    "excluded_day": "The operator's command {} excludes a day from what the models use.",
    "day_class": "The operator's command {} sets the class of a day.",
    "outage": "The meter is without supply. The forecast is of its normal use.",
    "rebound": "The meter is catching up after an outage. The forecast is of its normal use.",
    "missing_reading": "The newest reading has no value, and an earlier one stands in.",
    "outlier": "The newest reading is implausible, and an earlier one stands in.",
    "dead": "The meter has read next to nothing for a day.",
    "flat": "The meter has read one value for a day.",
    "warming_up": "There is less than a day of history.",
    "screened": "The newest reading is not believed, and is not learned. {}",
    "screened_input": "A recent value of the input {} is not believed, and is left out.",
    "overdue": (
        "The newest reading is overdue. The forecast goes on from the last one, with wider bands."
    ),
    "revised": "Late readings have filled a gap, and this forecast replaces the one without them.",
    "resolution_changed": (
        "The length of the series' intervals changed in the last seven days. "
        "The models go on from what they had learned."
    ),
    **{
        f"no_{kind}": f"No recent {kind.replace('_', ' ')} is known, so the forecast does without."
        for kind in KINDS
    },
}
_REASONS = {
    "limit": "It is beyond the configured min or max.",
    "sentinel": "It is a code for a missing value, such as -9999.",
    "spike": "It is too far from the readings before it. If the next ones agree, it is taken.",
    "dead": "The sensor seems dead, as it has dropped to zero.",
    "unit": "It seems to be in another unit.",
    "frozen": "The sensor seems frozen, as it repeats one value.",
}


def explain_flag(flag: str) -> str | None:
    name, _, subject = flag.partition(":")
    if name == "screened":
        subject = _REASONS.get(subject, "")
    return _MEANINGS[name].format(subject).strip() if name in _MEANINGS else None
