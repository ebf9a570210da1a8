"""Train the confidence model, and report it by grouped cross-validation."""

from pathlib import Path
from typing import Annotated

import typer
from threadpoolctl import threadpool_limits

from dsp.quality.model import WEIGHTS
from training.cases import Sources
from training.examples import collect
from training.fitting import fit
from training.validation import calibration, fit_folds, score_folds, score_long_folds

COLUMNS = ["noise", "leads", "se", "ppv", "f1", "lowest_f1", "agreement", "wrong"]


def main(
    data: Annotated[Path, typer.Argument(exists=True, file_okay=False, help="The folder of public data.")],
    out: Annotated[Path, typer.Option(help="Where to write the weights.")] = WEIGHTS,
    cases: Annotated[int, typer.Option(min=50, help="How many recordings to make and learn from.")] = 5000,
    seed: Annotated[int, typer.Option(min=0)] = 0,
    validate: Annotated[bool, typer.Option(help="Also cross-validate.")] = True,
) -> None:
    """Train the confidence model, and report it by grouped cross-validation."""
    with threadpool_limits(1):
        examples = collect(Sources(data), range(seed * cases, (seed + 1) * cases))
        fit(examples.features, examples.labels, seed, examples.feature_names, examples.weights).save(out)
        print(f"Learned from {len(examples.features)} beats; wrote {out}")
        if validate:
            models, held_out = fit_folds(examples, seed)
            print(calibration(held_out[:, 0], examples.labels[:, 0], examples.no_fetus).round(3).to_string())
            print(score_folds(models, data)[COLUMNS].round(2).to_string(index=False))
            print(score_long_folds(models, data).round(2).to_string(index=False))


if __name__ == "__main__":
    typer.run(main)
