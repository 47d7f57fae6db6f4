"""The network that the best system starts from, and its further training for the English model."""

from dataclasses import replace
from pathlib import Path

import asr
from egs.common.experiment import Experiment
from egs.common.systems import train_until

BLEND = 0.3  # the share of a network's or an SGMM's scores that is left to the Gaussians
SPEEDS = (0.9, 1, 1.1)
TELEPHONE = (250.0, 3900.0)
SETTINGS = (  # the band in Hz, the reverberation time, and the SNRs that utterances draw from
    (TELEPHONE, 0.0, (25, 50)),
    (None, 0.0, (8, 12, 16)),
    ((100.0, 7000.0), 0.2, (12, 16, 20)),
    (TELEPHONE, 0.15, (15, 25)),
    ((200.0, 5500.0), 0.4, (12, 20, 30)),
    (None, 0.6, (16, 30, 50)),
)
TRAINING_NOISE, TEST_NOISE = (0.0, 0.7), (0.7, 1.0)  # parts of each recording


def sat_and_network(experiment: Experiment) -> tuple[asr.System, asr.System]:
    """SAT with normalised variances, and a network trained by cross entropy on its features at `SPEEDS`."""
    sat = train_until(experiment.train, experiment.lexicon, "sat", normalise_variance=True)
    return sat, asr.train_network(experiment.at_speeds(*SPEEDS), sat, epochs=2, dropout=0.05, variation=0.75)


def hardened(experiment: Experiment, train: asr.Corpus, noise: Path) -> asr.System:
    """That network goes on training, beside new mixtures, on the clean speech and a distorted copy.

    Both have the clean alignments, and both models end with boosted MMI.
    """
    (sat, network), clean = sat_and_network(experiment), experiment.train
    both = asr.Corpus([*train, *distorted(train, noise)])
    data = asr.prepare(both, clean.options, vtln=experiment.vtln, workspace=clean.workspace)
    data = asr.with_alignments(asr.trainable(data, experiment.lexicon), clean, sat)

    sat = asr.train_sat(data, sat, leaves="keep", gaussians=14_000, iterations=10)
    network = replace(sat, acoustics=network.acoustics)
    network = asr.train_network(data, network, epochs=2, rate=2e-3, dropout=0.05, variation=0.75)
    supervision = asr.Supervision(data.sample(data.frames // 2), sat)
    network = asr.train_network_mmi(supervision, network, epochs=1, rate=1.5e-4)
    return replace(asr.train_mmi(supervision, sat, iterations=4), acoustics=network.acoustics, blend=BLEND)


def distorted(train: asr.Corpus, noise: Path) -> list[asr.Utterance]:
    """Each utterance in one of the settings. A speaker in a setting counts as a new speaker."""
    return [
        copy
        for i, (band, reverb_time, snrs) in enumerate(SETTINGS)
        for copy in asr.augment(
            asr.Corpus(train.utterances[i :: len(SETTINGS)]),
            noise=noise,
            noise_part=TRAINING_NOISE,
            snrs=snrs,
            reverb_times=(reverb_time,),
            bands=(band,),
            name=f"setting{i}",
        )
    ]
