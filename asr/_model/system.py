"""What training makes."""

from dataclasses import dataclass

from asr._data.pipeline import Pipeline
from asr._gmm.model import Gmm
from asr._hmm.dictionary import Dictionary
from asr._hmm.hmms import HmmSet
from asr._transforms.mllr import MeanTransforms


@dataclass(frozen=True, eq=False, repr=False)
class System:
    """An acoustic model with its features, phone models and pronunciations.

    Attributes:
        first_pass: makes the system speaker-adaptive. This model, which has the same Gaussians as `gmm`,
            serves until a speaker's transform is known. The transform is fMLLR, unless there are `speakers`.
        speakers: makes the transforms MLLR of means, with these classes; holds the training speakers' own.
    """

    pipeline: Pipeline
    dictionary: Dictionary
    hmms: HmmSet
    gmm: Gmm
    first_pass: Gmm | None = None
    speakers: MeanTransforms | None = None

    @property
    def unadapted(self) -> Gmm:
        """The model for a speaker who has no transform yet."""
        return self.first_pass or self.gmm

    def __repr__(self) -> str:
        adaptive = ", speaker-adaptive" if self.first_pass else ""
        size = f"{self.hmms.size} states, {self.gmm.size} Gaussians, {self.gmm.dim} dimensions"
        return f"<System: {size}{adaptive}>"
