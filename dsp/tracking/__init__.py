"""Stages that `auto`, the quality model and the detectors share: preprocessing, matched filters, trackers."""
