"""The training loop: its budget, its schedule, its reports, and the checkpoints from which it resumes.

For most of the budget the learning rate depends on the step alone, and then it falls to almost 0. The state
before that fall is kept, and a run with a larger budget goes on from there, as it would have from the start.
"""

import logging
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from torch import nn

from asr.neural.lf_mmi.chunks import Batch, Chunks
from asr.neural.lf_mmi.objective import Evaluation
from asr.neural.lf_mmi.optimiser import Optimiser
from asr.neural.processor import has_bfloat16
from asr.runtime.digest import digest
from asr.runtime.errors import InputError
from asr.runtime.files import DAMAGE, read_arrays, replacing, write_arrays

log = logging.getLogger(__name__)

_CROSS_ENTROPY = 0.1  # the weight of that loss, on the second head
_SCORES_DECAY = 1e-4  # draws the scores toward 0, since LF-MMI leaves each frame's level free
_WARM_UP, _FULL_RATE = 20, 400  # steps. After those the rate goes as the step to this power:
_POWER = -0.4
_STEADY, _LAST_RATE = 0.6, 0.02  # as shares of the budget, and of the highest rate
_AVERAGED, _AVERAGE_EVERY = 0.05, 5  # the last share of the budget, and steps between its checkpoints
_REPORTS = 20
_SAVE_SECONDS, _REPORT_SECONDS = 180, 300


@dataclass(frozen=True)
class Budget:
    """Training ends after `epochs` or after `hours` on the clock, whichever is given and comes first."""

    epochs: float | None
    hours: float | None

    def spent(self, epochs: float, seconds: float) -> float:
        """The share of it that is gone."""
        return max(epochs / (self.epochs or np.inf), seconds / 3600 / (self.hours or np.inf))


def _schedule(step: int, spent: float) -> float:
    """The share of the highest rate."""
    steady = min(step / _WARM_UP, 1, (step / _FULL_RATE) ** _POWER)
    return steady * float(np.interp(spent, (_STEADY, 1), (1, _LAST_RATE)))


class Training:
    """A network on its way through a budget. It saves checkpoints in any `folder`, and resumes from them."""

    def __init__(
        self,
        network: nn.Module,
        chunks: Chunks,
        budget: Budget,
        rate: float,
        jobs: int,
        folder: Path | None,
    ) -> None:
        self._network, self._chunks, self._budget, self._rate = network, chunks, budget, rate
        self._jobs, self._folder, self._name = jobs, folder, digest(budget)
        self._device, self._optimiser = next(network.parameters()).device, Optimiser(network)
        self._average = {
            name: torch.zeros_like(value)
            for name, value in network.state_dict().items()
            if value.is_floating_point()
        }
        self._decay = torch.zeros(chunks.speech.hmms.size, device=self._device)
        self._decay[chunks.speech.objective.denominator.pdfs] = _SCORES_DECAY  # others keep what they knew
        self._steps, self._seconds, self._averaged = 0, 0.0, 0
        if checkpoint := folder and self._latest(folder):
            self._resume(checkpoint)

    def run(self) -> None:
        """Spend the rest of the budget, and leave the network at the average of its last checkpoints."""
        saved = reported = self._seconds
        values: list[float] = []
        while (spent := self._spent) < 1:
            begun = time.monotonic()
            values.append(self._step(self._rate * _schedule(self._steps + 1, spent)))
            self._steps, self._seconds = self._steps + 1, self._seconds + time.monotonic() - begun
            if self._spent >= 1 or (spent > 1 - _AVERAGED and self._steps % _AVERAGE_EVERY == 0):
                self._add_to_average()
            if spent <= _STEADY < self._spent < 1:
                self._save(f"steady-{self._steps}-{self._seconds:.0f}")
            if self._spent >= 1 or self._seconds > saved + _SAVE_SECONDS:
                self._save(self._name)
                saved = self._seconds
            if (
                int(_REPORTS * self._spent) > int(_REPORTS * spent)
                or self._seconds > reported + _REPORT_SECONDS
            ):
                self._report(float(np.mean(values)))
                reported, values = self._seconds, []
        self._network.load_state_dict(self._average, strict=False)
        log.info("LF-MMI: the averaged network has a held-out loss of %.3f", self._held_out_loss())

    @property
    def _epochs(self) -> float:
        return self._steps / self._chunks.steps_an_epoch

    @property
    def _spent(self) -> float:
        return self._budget.spent(self._epochs, self._seconds)

    def _step(self, rate: float) -> float:
        torch.manual_seed(self._chunks.seed * 2**32 + self._steps)  # for a network that has dropout
        self._network.train()
        scores, logits, evaluation = self._evaluate(self._chunks.training(self._steps))
        gradient, targets = (torch.from_numpy(a).to(self._device) for a in evaluation[2:])
        with torch.no_grad():
            by_scores = gradient.neg_().addcmul_(scores, self._decay)
            by_logits = logits.softmax(2, dtype=torch.float32).mul_(targets.sum(2, keepdim=True))
            by_logits.sub_(targets).mul_(_CROSS_ENTROPY)
        torch.autograd.backward([scores, logits], [by_scores.to(scores.dtype), by_logits.to(logits.dtype)])
        self._optimiser.step(rate, self._steps)
        return -evaluation.value / max(evaluation.frames, 1)

    def _evaluate(self, batch: Batch) -> tuple[torch.Tensor, torch.Tensor, Evaluation]:
        with torch.autocast(self._device.type, torch.bfloat16, enabled=has_bfloat16(self._device)):
            scores, logits = self._network(torch.from_numpy(batch.features).to(self._device))
        speech = self._chunks.speech
        expected = len(batch.times) - 1, batch.times.shape[1], speech.hmms.size
        if not scores.shape == logits.shape == expected:
            raise InputError(
                f"The network's scores are {tuple(scores.shape)}, not {expected}. Check its `context`."
            )
        values = scores.detach().float().cpu().contiguous().numpy()
        if not np.isfinite(values.sum()):
            raise InputError("The network's scores have overflowed. Train it with a lower `rate`.")
        return scores, logits, speech.objective(values, batch.times, self._jobs)

    @torch.no_grad()
    def _held_out_loss(self) -> float:
        self._network.eval()
        evaluation = self._evaluate(self._chunks.held_out())[2]
        return -evaluation.value / max(evaluation.frames, 1)

    def _report(self, loss: float) -> None:
        minutes = max(1 / self._spent - 1, 0) * self._seconds / 60
        log.info(
            "LF-MMI, epoch %.1f: loss %.3f a frame, held out %.3f; %.0f minutes left",
            self._epochs,
            loss,
            self._held_out_loss(),
            minutes,
        )

    def _add_to_average(self) -> None:
        self._averaged, current = self._averaged + 1, self._network.state_dict()
        for name, average in self._average.items():
            average.lerp_(current[name], 1 / self._averaged)

    def _tensors(self) -> dict[str, torch.Tensor]:
        parts = {
            "network": self._network.state_dict(),
            "average": self._average,
            "optimiser": self._optimiser.state,
        }
        return {
            f"{part}.{name}": tensor for part, tensors in parts.items() for name, tensor in tensors.items()
        }

    def _save(self, name: str) -> None:
        if self._folder:
            arrays = {key: tensor.cpu().numpy() for key, tensor in self._tensors().items()}
            with replacing(self._folder / f"{name}.npz") as draft:
                write_arrays(
                    draft, arrays | {"progress": np.array([self._steps, self._seconds, self._averaged])}
                )

    def _latest(self, folder: Path) -> Path | None:
        """This budget's own checkpoint, or else the last of another run that lies in its steady part."""
        if (own := folder / f"{self._name}.npz").exists():
            return own
        usable = {}
        for path in folder.glob("steady-*.npz"):
            steps, seconds = map(int, path.stem.split("-")[1:])
            if self._budget.spent(steps / self._chunks.steps_an_epoch, seconds) <= _STEADY:
                usable[steps] = path
        return usable[max(usable)] if usable else None

    def _resume(self, checkpoint: Path) -> None:
        tensors = self._tensors()
        try:
            arrays = read_arrays(checkpoint)
            steps, seconds, averaged = arrays["progress"].tolist()
            stored = [torch.from_numpy(arrays[name]).view_as(tensor) for name, tensor in tensors.items()]
        except DAMAGE as error:
            log.warning("%s is damaged (%s), so training starts anew.", checkpoint, error)
            return
        for tensor, value in zip(tensors.values(), stored, strict=True):
            tensor.copy_(value)
        self._steps, self._seconds, self._averaged = int(steps), seconds, int(averaged)
        log.info("LF-MMI: resuming at epoch %.1f", self._epochs)
