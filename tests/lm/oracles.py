"""Back-off models as plain dictionaries: {n-gram: (log10 probability, log10 back-off weight)}."""

import random

import lm


def random_sentences(seed, count=300, size=40):
    rng = random.Random(seed)
    words = [f"w{i}" for i in range(size)]
    weights = [1 / (1 + rank) ** 1.6 for rank in range(size)]
    return [rng.choices(words, weights, k=rng.randint(0, 7)) for _ in range(count)]


def as_table(model, folder):
    lm.write_arpa(model, folder / "table.arpa")
    rows = [
        line.split("\t") for line in (folder / "table.arpa").read_text("utf-8").splitlines() if "\t" in line
    ]
    return {tuple(row[1].split()): (float(row[0]), float(row[2]) if row[2:] else 0.0) for row in rows}


def as_model(table, order, folder):
    sections = [[ngram for ngram in table if len(ngram) == n] for n in range(1, order + 1)]
    lines = ["\\data\\", *(f"ngram {n}={len(section)}" for n, section in enumerate(sections, 1))]
    for n, section in enumerate(sections, 1):
        lines.append(f"\\{n}-grams:")
        for ngram in section:
            lines.append(f"{table[ngram][0]} {' '.join(ngram)} {table[ngram][1] if n < order else ''}")
    (folder / "model.arpa").write_text("\n".join([*lines, "\\end\\"]), "utf-8")
    return lm.read_arpa(folder / "model.arpa")


def log_prob(table, history, word):
    if (*history, word) in table:
        return table[*history, word][0]
    return table.get(history, (0, 0))[1] + log_prob(table, history[1:], word)


def sentence_log_prob(table, sentence):
    words = ("<s>", *sentence, "</s>")
    return sum(log_prob(table, words[:i], words[i]) for i in range(1, len(words)))


def totals(table):
    """The probability of all words together, after each history."""
    words = [ngram[0] for ngram in table if len(ngram) == 1]
    return [sum(10 ** log_prob(table, history, word) for word in words) for history in [(), *table]]
