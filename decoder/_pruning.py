"""Pruning the tokens and links of a search to the lattice beam, in one backward sweep."""

import numpy as np

from decoder.kernels import kernel


@kernel
def prune(
    tokens: np.ndarray,
    links: np.ndarray,
    excess: np.ndarray,
    marks: np.ndarray,
    first: int,
    last: int,
    beam: np.float32,
) -> None:
    """Drop from frames `first` to `last` what lies on no path within the beam, and close the gaps.

    `excess` is the extra cost of the best path through a token; the caller sets it for frame `last`.
    """
    base, margin = marks[first, 0], beam
    excess[base : marks[last, 0]] = np.inf
    alive = [0][:0]
    for k in range(marks[last + 1, 1] - 1, marks[first, 1] - 1, -1):
        link = links[np.uint64(k)]
        if excess[link.target] <= margin:
            through = excess[link.target] + (link.cost - tokens[link.target].cost)
            if through <= margin:
                excess[link.source] = min(excess[link.source], through)
                alive.append(k)
    number = excess.view(np.uint32)  # each excess is read once more, just before its token gets a number
    n_tokens, n_links = marks[first]
    begin = base
    for t in range(first, last + 1):
        for i in range(begin, marks[t + 1, 0]):
            if excess[i] <= margin:
                tokens[n_tokens], number[i] = tokens[i], n_tokens
                n_tokens += 1
        while alive and alive[-1] < marks[t + 1, 1]:
            links[n_links] = links[alive.pop()]
            link = links[n_links]
            link.target = number[link.target]
            if link.source >= base:
                link.source = number[link.source]
            n_links += 1
        begin = marks[t + 1, 0]
        marks[t + 1, 0], marks[t + 1, 1] = n_tokens, n_links
