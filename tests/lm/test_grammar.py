import itertools
import math
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

import lm


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("grammar") / "commands.gram"

    def of(text, vocabulary=None, encoding="utf-8"):
        path.write_bytes(text.encode(encoding))
        return lm.read_grammar(path, vocabulary)

    return of


def sentences(grammar, longest=4):
    """The cost of each sentence of up to this many words."""
    costs, paths = {}, {(0, ()): 0.0}
    for _ in range(longest + 1):
        longer = {}
        for (state, words), cost in paths.items():
            if state in grammar.finals:
                text = " ".join(words)
                costs[text] = min(costs.get(text, math.inf), cost + grammar.finals[state])
            for arc in grammar.arcs:
                if arc.source == state:
                    key = arc.target, (*words, arc.word)
                    longer[key] = min(longer.get(key, math.inf), cost + arc.cost)
        paths = longer
    return costs


def pair(jsgf, regex):
    return lambda parts: (
        jsgf.format(*(part[0] for part in parts)),
        regex.format(*(part[1] for part in parts)),
    )


EXPRESSIONS = st.recursive(
    st.sampled_from([("a", "a"), ("b", "b"), ("<NULL>", ""), ("<VOID>", "x")]),
    lambda inner: st.one_of(
        st.tuples(inner, inner).map(pair("{} {}", "{}{}")),
        st.tuples(inner, inner).map(pair("({} | {})", "({}|{})")),
        *(
            st.tuples(inner).map(pair(*forms))
            for forms in [("[{}]", "({})?"), ("({})*", "({})*"), ("({})+", "({})+")]
        ),
    ),
    max_leaves=7,
)


@given(EXPRESSIONS)
def test_jsgf_allows_what_the_same_regular_expression_does(read, expression):
    grammar = read(f"#JSGF V1.0;\ngrammar test;\npublic <top> = c | {expression[0]};")
    words = (letters for length in range(5) for letters in itertools.product("ab", repeat=length))
    expected = {" ".join(letters) for letters in words if re.fullmatch(expression[1], "".join(letters))}
    assert sentences(grammar).keys() == expected | {"c"}


def test_rules_weights_tags_comments_and_quotes(read):
    grammar = read(
        """#JSGF V1.0 UTF-8 en;
        /** A <fake> = rule; */ grammar com.example.home;
        public <go> = /3/ Go <home.way> {tag \\} } | /1.0/ "New York" | /0/ never; // more
        <way> = left | right <way>;""",
        lm.Vocabulary(["GO", "left", "right"]),
        "utf-16",
    )
    expected = {"GO left": 3 / 8, "GO right left": 3 / 16, "new york": 1 / 4}
    assert {text: math.exp(-cost) for text, cost in sentences(grammar, 3).items()} == pytest.approx(expected)


def test_phrases_are_equally_likely(read):
    costs = sentences(read("Lights on!\r\n\r\nlights off\r\nlights\r\nLIGHTS ON\r\n", encoding="utf-8-sig"))
    assert costs == pytest.approx(dict.fromkeys(["lights on", "lights off", "lights"], math.log(3)))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("...", "allows no sentence"),
        ("<a> = b;", "no rule is public"),
        ("\n\npublic <a> = (b | c;", "line 3: \\) is missing"),
        ("public <a> = b |;", "a word is missing"),
        ("public <a> = b", "; is missing"),
        ("public <a> = <b>;", "no rule <b>"),
        ("public <a> = <a> b | c;", "refers to itself"),
        ("public <a> = b;\n<a> = c;", "line 2: <a> is defined twice"),
        ("#JSGF V1.0;\nimport <x.*>;", "Copy the rules"),
        ("public <a> = /x/ b;", "not a weight"),
        ("public <a> = b {tag;", "{ is not closed"),
        ("public <a> = " + "(" * 5000 + "b;", "nested over"),
        ("public <r0> = <r1>;" + "".join(f"<r{i}> = <r{i + 1}>;" for i in range(1, 900)), "nested over"),
        (
            "public " + "".join(f"<r{i}> = <r{i + 1}> <r{i + 1}>;" for i in range(40)) + "<r40> = a;",
            "200,000",
        ),
    ],
    ids=lambda text: text[:20],
)
def test_faults_are_named(read, text, message):
    with pytest.raises(lm.TextError, match=rf"commands\.gram.*{message}"):
        read(text)


@given(st.lists(st.sampled_from([*'=;|()[]*+<>{}/"\n', "<a>", "public", " b ", "/2/", "/*", "grammar"])))
def test_damaged_jsgf_reads_or_gives_a_message(read, pieces):
    try:
        assert read("public <a> = b " + "".join(pieces)).arcs
    except lm.TextError as error:
        assert "commands.gram" in str(error)


def test_line_ends_and_repeats_count_toward_the_limit_on_size(read):
    phrase = "a" * 999
    assert read(f"{phrase}\n" * 20_000).words == [phrase]
    with pytest.raises(lm.TextError, match=r"line 20001: .*20,000,000 characters"):
        read(f"{phrase}\n" * 20_001)
    with pytest.raises(lm.TextError, match="20,000,000 characters"):
        lm.Grammar.of_phrases([[phrase]] * 20_001)
