"""Times in words."""


def spoken_duration(duration_s: float) -> str:
    """To the second, such as "1 h 5 min" or "2 min 30 s"."""
    minutes, seconds = divmod(round(duration_s), 60)
    parts = zip((*divmod(minutes, 60), seconds), ("h", "min", "s"), strict=True)
    return " ".join(f"{count} {unit}" for count, unit in parts if count) or "0 s"
