import numpy as np
import pytest

from dsp import DspError, assess_fhr, simulate

PEAKS_S = [150, 350, 550, 750]


@pytest.mark.parametrize("kind", ["early", "late", "variable"])
def test_simulated_decelerations_are_read_as_their_type(kind):
    truth = simulate(900, 50, leads=1, contractions_s=PEAKS_S, decelerations=kind, toco_channel=True)
    pattern = assess_fhr(truth.fhr_bpm, truth.recording.contraction_channel.samples)
    assert [each.peak_s for each in pattern.contractions] == pytest.approx(PEAKS_S, abs=1)
    assert [fall.type for fall in pattern.decelerations] == [kind] * 4


def test_contractions_add_bursts_to_the_abdominal_leads_and_change_nothing_else():
    plain, labour = (simulate(300, 50, leads=1, chest_leads=1, contractions_s=at_s) for at_s in (None, [150]))
    abdomen, chest = labour.recording.samples - plain.recording.samples
    assert abdomen[50 * 130 : 50 * 170].std() > 4 * abdomen[: 50 * 100].std() > 4
    assert not chest.any()
    assert labour.recording.contraction_channel is None


@pytest.mark.parametrize(
    "arguments",
    [
        {"decelerations": "late"},
        {"decelerations": "deep", "contractions_s": [5]},
        {"contractions_s": [np.nan]},
    ],
)
def test_a_labour_that_cannot_be_made_is_refused(arguments):
    with pytest.raises(DspError, match=next(iter(arguments))):
        simulate(10, 100, **arguments)
