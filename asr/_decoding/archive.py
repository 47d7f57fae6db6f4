"""A folder of lattices, with all that is needed to read and rescore them. docs/formats.md describes it."""

from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from asr._decoding.transcripts import Decoded, Weighting
from asr._files import StoredFolder, read_arrays, write_arrays
from decoder import Lattice, Symbols
from decoder._arrays import within
from lm import NgramModel

FOLDER = StoredFolder("a folder of lattices", "lattices.json", r"lattices\.json|(lm|\d+)\.npz", version=1)


@dataclass(frozen=True, eq=False)
class Archive:
    """Lattices that are read one at a time. `tree` names the state tying that their alignments use."""

    path: Path
    utterances: list[str]
    symbols: Symbols
    tree: str
    frame_shift: float
    weighting: Weighting

    @classmethod
    def open(cls, path: Path) -> "Archive":
        with FOLDER.reading(path) as header:
            phones, pdf_phone, pdf_state = (
                header["phones"],
                np.array(header["pdf_phone"]),
                np.array(header["pdf_state"]),
            )
            if not (within(pdf_phone, 0, len(phones)) and pdf_state.shape == pdf_phone.shape):
                raise ValueError("its pdfs do not fit its phones")
            symbols = Symbols(tuple(header["words"]), tuple(phones), pdf_phone, pdf_state)
            weighting = Weighting(**header["weighting"])
            return cls(path, header["utterances"], symbols, header["tree"], header["frame_shift"], weighting)

    def __iter__(self) -> Iterator[Decoded]:
        for number, name in enumerate(self.utterances):
            with FOLDER.checking(self.path):
                arrays = read_arrays(self.path / f"{number}.npz")
                position = arrays.pop("position")
                lattice = Lattice.from_arrays(arrays, self.symbols) if arrays else None
                if lattice and lattice.frame[-1] != len(position):
                    raise ValueError(f"the lattice of {name} does not fit its frames")
            yield Decoded(name, lattice, position, self.frame_shift)

    def language_model(self) -> NgramModel:
        """The model whose costs the lattices hold."""
        with FOLDER.checking(self.path):
            return NgramModel.from_arrays(read_arrays(self.path / "lm.npz"))

    def write(self, decoded: Iterable[Decoded], language_model: NgramModel) -> None:
        """Store these lattices at `path`, in place of any that were there, and note their `utterances`."""
        header = {
            "utterances": (names := list[str]()),
            "words": self.symbols.words,
            "phones": self.symbols.phones,
            "pdf_phone": self.symbols.pdf_phone.tolist(),
            "pdf_state": self.symbols.pdf_state.tolist(),
            "tree": self.tree,
            "frame_shift": self.frame_shift,
            "weighting": asdict(self.weighting),
        }
        with FOLDER.writing(self.path, header) as draft:
            write_arrays(draft / "lm.npz", language_model.to_arrays())
            for one in decoded:
                arrays = one.lattice.to_arrays() if one.lattice else {}
                write_arrays(draft / f"{len(names)}.npz", arrays | {"position": one.position})
                names.append(one.id)
        self.utterances[:] = names
