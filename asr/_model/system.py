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

    @property
    def unadapted(self) -> Gmm:
        """The model for a speaker who has no transform yet."""
        return self.first_pass or self.gmm

    def __repr__(self) -> str:
        adaptive = ", speaker-adaptive" if self.first_pass else ""
        size = f"{self.hmms.size} states, {self.gmm.size} Gaussians, {self.gmm.dim} dimensions"
        return f"<System: {size}{adaptive}>"
