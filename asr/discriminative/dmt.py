"""Discriminative mapping transforms: eq. 7 and 8 of Raut, Yu and Gales.

A DMT follows each speaker's MLLR transform, and is the same for all speakers. Its update is that of a
DLT, summed over the speakers k, with xi_km for a speaker's MLLR-adapted mean with a 1 appended:

    G_i = sum_km (n_km + D_km) xi_km xi_km' / var_mi  and  k_i = sum_km (s_kmi + D_km mu_kmi) xi_km' / var_mi.
"""

from collections.abc import Mapping
from dataclasses import replace
from operator import add

from asr.discriminative.dlt import inertia_of
from asr.discriminative.smoothing import NumDenStats, smooth_for_means
from asr.models.gmm.model import Gmm
from asr.transforms.mllr import class_stats, transform_means
from asr.transforms.rows import RowStats
from asr.transforms.speakers import MeanMapping, MeanTransforms

_E = 2.0  # its many classes need shorter steps than a DLT's


def dmt_step(gmm: Gmm, speakers: MeanTransforms, stats: Mapping[str, NumDenStats], tau: float) -> MeanMapping:
    """The next mapping, from each speaker's statistics under the present one. The speakers share `tau`."""
    mapping = speakers.mapping
    assert mapping is not None
    totals: list[RowStats] = []  # G_i and k_i for each of the mapping's classes
    for name, speaker_stats in stats.items():
        adapted = transform_means(gmm, speakers.pdf_class, speakers[name])  # xi_km
        smoothed = smooth_for_means(mapping(adapted), speaker_stats, _E, tau / len(stats))  # about mu_km
        by_class = class_stats(adapted, smoothed, mapping.pdf_class)
        totals = list(map(add, totals, by_class)) if totals else by_class
    old = inertia_of(gmm, mapping.pdf_class).around(mapping.matrices)
    return replace(mapping, matrices=old.solve(totals))  # (classes, dim, dim + 1)
