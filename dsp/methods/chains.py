"""Template subtraction and ICA in series: classes III and IV of Behar et al. 2013, for every ICA."""

from collections.abc import Iterator

from dsp.method import Method
from dsp.methods.params import combined
from dsp.methods.stages import BEHAR, MIN_TO_UNMIX, in_series, unmixing
from dsp.methods.subtraction import CANCELLERS
from dsp.separation import ICA

PATTERNS = (("ts", "ica"), ("ts-pca", "ica"), ("ts-ekf", "ica"), ("ica", "ts"), ("ica", "ts", "ica"))


def _chains() -> Iterator[Method]:
    for pattern in PATTERNS:
        (canceller,) = (CANCELLERS[step] for step in pattern if step != "ica")
        for name, ica in ICA.items():
            words = [
                f"unmix by {ica.title}" if s == "ica" else f"subtract {canceller.subtracts}" for s in pattern
            ]
            summary = ", then ".join(words)
            yield Method(
                "-".join(name if step == "ica" else step for step in pattern),
                "chain",
                f"{summary[0].upper()}{summary[1:]}.",
                in_series(*(unmixing(ica) if step == "ica" else canceller.stage for step in pattern)),
                combined(canceller.params, ica.settings),
                MIN_TO_UNMIX,
                reference=BEHAR,
            )


METHODS = tuple(_chains())
