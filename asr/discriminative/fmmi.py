"""Feature-space boosted MMI (Povey et al., 2005 and 2008).

When the features move, the Gaussians follow: a mean shifts as its maximum-likelihood estimate does,
and a variance is scaled as its estimate is. The gradient is that of the criterion through both routes:
directly, and indirectly through the Gaussians. Steps of extended Baum-Welch come between.
"""

from dataclasses import dataclass, replace

import numpy as np

from asr.discriminative.criteria import Criterion
from asr.discriminative.examples import Example, SpeakerFrames
from asr.discriminative.mmi import BOOSTED_MMI, SMOOTHING
from asr.discriminative.smoothing import NumDenStats, Smoothing, update_smoothed
from asr.discriminative.supervision import Supervision
from asr.models.fmmi import OffsetGmm
from asr.models.gmm.model import Gmm
from asr.models.gmm.statistics import GaussianStats, gaussian_posteriors
from asr.runtime.errors import InputError
from asr.runtime.store import ShardStore
from asr.system.system import System
from asr.training.caching import stage
from asr.training.ubm import train_ubm
from asr.transforms.fmllr import mix_rows

_PRIOR = 20.0  # frames' worth of a Gaussian itself in its maximum-likelihood estimates


@dataclass(frozen=True, eq=False)
class Corrected:
    """A model, and a store for the features that its projection gives: an iteration needs them five times."""

    model: OffsetGmm
    store: ShardStore

    def frames(self, examples: list[Example], criterion: Criterion | None = None) -> SpeakerFrames:
        kept = self.store.kept(
            examples[0].id, lambda: {one.id: self.model.corrected(one.features) for one in examples}
        )
        return SpeakerFrames.of(
            self.model.gmm, [one._replace(features=kept[one.id]) for one in examples], criterion
        )

    def with_gmm(self, gmm: Gmm) -> "Corrected":
        return replace(self, model=replace(self.model, gmm=gmm))


@stage
def train_fmmi(
    supervision: Supervision,
    system: System,
    *,
    gaussians: int | None = None,
    criterion: Criterion = BOOSTED_MMI,
    smoothing: Smoothing = SMOOTHING,
    rate: float = 0.02,
    indirect: bool = True,
    iterations: int = 4,
) -> System:
    """f-bMMI: in each iteration a step of the feature transform, and then one of the Gaussians.

    Args:
        gaussians: of the background model; by default they follow the data.
        rate: the largest step of an element of the projection, in standard deviations of its output.
        indirect: let the Gaussians follow the features, and count that in the gradient.
    """
    supervision.check(system)
    if (
        system.speakers
        or system.gmm.transforms is not None
        or not isinstance(system.scorer(), Gmm | OffsetGmm)
    ):
        raise InputError("f-bMMI needs plain Gaussian mixtures, with no adaptation but fMLLR.")
    if isinstance(system.acoustics, OffsetGmm):
        model = system.acoustics
    else:
        size = gaussians or max(1, round(0.1 * supervision.data.frames**0.5))
        model = OffsetGmm.plain(train_ubm(supervision.trainer, size), system.gmm)
    state = Corrected(model, supervision.workspace.scratch_store())
    for _ in supervision.workspace.count(iterations, "f-bMMI"):
        state = _iterate(supervision, state, criterion, smoothing, rate, indirect)
    return replace(system, acoustics=state.model)


def _iterate(
    data: Supervision,
    state: Corrected,
    criterion: Criterion,
    smoothing: Smoothing,
    rate: float,
    indirect: bool,
) -> Corrected:
    model, stats = state.model, num_den_stats(data, state, criterion) if indirect else None
    slope, size = gradient(data, state, criterion, stats)
    deviations = np.tile(
        np.sqrt(model.gmm.weights @ model.gmm.variances / model.gmm.pdfs), slope.shape[2] // model.gmm.dim
    )
    step = rate * deviations * slope / np.maximum(size, 1e-10)
    state = moved(data, state, (model.projection + step).astype(np.float32), stats)
    gmm = state.model.gmm
    return state.with_gmm(update_smoothed(gmm, smoothing(gmm, num_den_stats(data, state, criterion))))


def num_den_stats(data: Supervision, state: Corrected, criterion: Criterion) -> NumDenStats:
    return data.sum(lambda examples: state.frames(examples, criterion).num_den_stats())


def gradient(
    data: Supervision, state: Corrected, criterion: Criterion, stats: NumDenStats | None
) -> np.ndarray:
    """`OffsetGmm.gradient` of the criterion over its acoustic scale. `stats` add the indirect part."""
    model, gmm = state.model, state.model.gmm
    through_gaussians = None if stats is None else _indirect_slopes(gmm, stats)

    def of_shard(examples: list[Example]) -> np.ndarray:
        frames = state.frames(examples, criterion)
        features = frames.features
        slopes = mix_rows(
            gmm.parameters[1], *gaussian_posteriors(gmm, features, frames.lattice_weights)[0], len(features)
        )
        if through_gaussians is not None:
            slopes += mix_rows(
                through_gaussians, *gaussian_posteriors(gmm, features, frames.aligned)[0], len(features)
            )
        by_frame = slopes[:, : gmm.dim] + 2 * slopes[:, gmm.dim :] * features
        edges = np.cumsum([len(one.features) for one in examples])[:-1]
        return model.gradient([one.features for one in examples], np.split(by_frame, edges))

    return data.sum(of_shard)


def moved(
    data: Supervision, state: Corrected, projection: np.ndarray, stats: NumDenStats | None
) -> Corrected:
    """With a new projection. Given the old `stats`, the Gaussians follow, with their old posteriors."""
    new, gmm = (
        Corrected(replace(state.model, projection=projection), data.workspace.scratch_store()),
        state.model.gmm,
    )
    if stats is None:
        return new

    def of_shard(examples: list[Example]) -> GaussianStats:
        frames = state.frames(examples)
        weights, _ = gaussian_posteriors(gmm, frames.features, frames.aligned)
        return GaussianStats.of(new.frames(examples).features, weights, gmm.size)

    _, old_means, old_variances = _estimates(gmm, stats.reference)
    _, means, variances = _estimates(gmm, data.sum(of_shard))
    return new.with_gmm(
        replace(gmm, means=gmm.means + means - old_means, variances=gmm.variances * variances / old_variances)
    )


def _estimates(gmm: Gmm, reference: GaussianStats) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Counts, and maximum-likelihood means and variances."""
    stats = GaussianStats(reference.moments + _PRIOR * gmm.moments())
    return stats.counts[:, None], *stats.estimates()


def _indirect_slopes(gmm: Gmm, stats: NumDenStats) -> np.ndarray:
    """For each Gaussian, the criterion's derivative by its reference's sums and sums of squares."""
    net = GaussianStats(stats.numerator.moments - stats.denominator.moments)
    net_counts = net.counts[:, None]
    by_mean = (net.sums - net_counts * gmm.means) / gmm.variances
    counts, means, variances = _estimates(gmm, stats.reference)
    by_variance = (net.scatter(gmm.means) / gmm.variances - net_counts) / (2 * variances)
    return (np.hstack([by_mean - 2 * means * by_variance, by_variance]) / counts).astype(np.float32)
