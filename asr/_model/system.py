"""What training makes."""

from dataclasses import dataclass

from asr._data.pipeline import Pipeline
from asr._gmm.model import Gmm
from asr._hmm.dictionary import Dictionary
from asr._hmm.hmms import HmmSet


@dataclass(frozen=True, eq=False, repr=False)
class System:
    """An acoustic model with its features, phone models and pronunciations.

    If it has a `first_pass` model, `gmm` expects features adapted to the speaker by fMLLR,
    and `first_pass`, which has the same Gaussians, serves until the transform is known.
    """

    pipeline: Pipeline
    dictionary: Dictionary
    hmms: HmmSet
    gmm: Gmm
    first_pass: Gmm | None = None

    def __repr__(self) -> str:
        adaptive = ", speaker-adaptive" if self.first_pass else ""
        return f"<System: {self.hmms.size} states, {self.gmm.size} Gaussians, {self.gmm.dim} dimensions{adaptive}>"
