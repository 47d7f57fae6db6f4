"""The network that the best system starts from."""

import asr
from egs.common.experiment import Experiment
from egs.common.systems import train_until

BLEND = 0.3  # the share of a network's or an SGMM's scores that is left to the Gaussians
SPEEDS = (0.9, 1, 1.1)


def sat_and_network(experiment: Experiment) -> tuple[asr.System, asr.System]:
    """SAT with normalised variances, and a network trained by cross entropy on its features at `SPEEDS`."""
    sat = train_until(experiment.train, experiment.lexicon, "sat", normalise_variance=True)
    return sat, asr.train_network(experiment.at_speeds(*SPEEDS), sat, epochs=2, dropout=0.05, variation=0.75)
