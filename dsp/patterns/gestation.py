"""Gestational age as clinicians write it."""

ROUNDING_DAYS = 0.05  # weeks are served with two decimals, which can be 0.035 days short


def weeks_and_days(gestational_weeks: float) -> str:
    """Completed weeks and days.

    >>> weeks_and_days(33.71)
    '33+5'
    """
    weeks, days = divmod(int(gestational_weeks * 7 + ROUNDING_DAYS), 7)
    return f"{weeks}+{days}"
