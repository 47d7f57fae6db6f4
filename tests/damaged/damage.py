"""Seeded damage to text, JSON and arrays."""

import json
import re

import numpy as np

PIECES = [
    *(
        b"",
        b" ",
        b"\t",
        b"\n",
        b"\r",
        b"\0",
        b"\xff",
        b"\xc2\xa0",
        b"\xc2\xb2",
        b'"',
        b",",
        b";",
        b"\\",
        b"#",
    ),
    *(
        b"-1",
        b"0",
        b"1e29",
        b"-1e38",
        b"1e999",
        b"nan",
        b"-inf",
        b"9" * 30,
        b"9" * 5000,
        b"x" * 300,
        b"[" * 3000,
    ),
    *(
        b"<s>",
        b"</s>",
        b"<unk>",
        b"\\end\\",
        b"\\2-grams:",
        b"null",
        b"\\ud800",
        b"\\u0000",
        b"~x",
        b"(",
        b"*",
        b"|",
    ),
]
VALUES = [
    None,
    True,
    -1,
    0,
    2,
    0.5,
    1e-300,
    1e300,
    10**30,
    float("nan"),
    float("inf"),
    "",
    "x",
    [],
    [1],
    {},
    [[]],
]


def pick(rng, things):
    return things[rng.integers(len(things))]


def damage_bytes(content, rng):
    """Cut it short, change a byte, drop or repeat a stretch, or put something odd in place of a token."""
    a, b = sorted(rng.integers(len(content) + 1, size=2))
    token = pick(rng, list(re.finditer(rb"[\w.-]+|.|$", content, re.DOTALL)))
    return pick(
        rng,
        [
            content[:a],
            content[:a] + rng.bytes(1) + content[a + 1 :],
            content[:a] + content[min(b, a + 30) :],
            content[:b] + content[a:],
            *4 * [content[: token.start()] + pick(rng, PIECES) + content[token.end() :]],
        ],
    )


def damage_json(content, rng):
    """Well-formed, but with one value missing or of another kind."""
    root = holder = json.loads(content)
    while True:
        key = pick(rng, list(holder) if isinstance(holder, dict) else range(len(holder)))
        if not (isinstance(holder[key], list | dict) and holder[key] and rng.random() < 0.85):
            break
        holder = holder[key]
    if rng.random() < 0.15:
        del holder[key]
    else:
        holder[key] = pick(rng, VALUES)
    return json.dumps(root).encode()


def damage_arrays(arrays, rng):
    """With one array missing, of another shape or type, or with a wrong element. No checksum notices that."""
    name = pick(rng, list(arrays))
    array, how = np.array(arrays[name], order="C"), rng.integers(10)
    if how == 0:
        return {key: arrays[key] for key in arrays if key != name}
    if how < 3 or not array.size:
        array = pick(rng, [np.atleast_1d(array)[:-1], np.atleast_1d(array)[:0], array[None], np.array(1)])
    elif how == 3 and not array.dtype.names and array.dtype.kind != "U":
        array = array.astype(pick(rng, [np.int8, np.uint64, np.float16, bool, str]))
    else:
        values = array.reshape(-1)[pick(rng, array.dtype.names)] if array.dtype.names else array.reshape(-1)
        odd = (
            [np.nan, np.inf, 1e30, -1e30, 1e-30, 0] if values.dtype.kind == "f" else [-1, 0, 1, 100, 1 << 30]
        )
        values[rng.integers(len(values))] = np.array(pick(rng, odd)).astype(values.dtype)
    return arrays | {name: array}
