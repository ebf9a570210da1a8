"""Measure methods on labelled recordings: accuracy, silence without a fetus, denoising, speed."""
