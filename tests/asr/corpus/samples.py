"""One conversation in every format of turns."""

EXPECTED = [
    ("ann", 0.5, 2.25, 'Turn on the "radio",'),
    ("ann", 61.0, 62.5, "café & more"),
    ("bob", 2.0, 4.0, "No."),
]

_TIERS = {
    "ann": [(0, 0.5, ""), (0.5, 2.25, 'Turn on the\n""radio"",'), (2.25, 61, " "), (61, 62.5, "café & more")],
    "bob": [("-0", "2e0", "sil"), ("2e0", 4, "No."), (4, 62.5, "")],
    "notes": [(0, 62.5, "item [1]: 3 doors")],
}


def textgrid(tiers, end, long=True):
    """With a tier of points after the given tiers of intervals."""
    fields = [("xmin", 0), ("xmax", end), (None, "<exists>"), ("size", len(tiers) + 1), ("item []:", None)]
    for n, (name, intervals) in enumerate(tiers.items(), 1):
        fields += [(f"item [{n}]:", None), ("class", '"IntervalTier"'), ("name", f'"{name}"')]
        fields += [("xmin", 0), ("xmax", end), ("intervals: size", len(intervals))]
        for i, (start, stop, text) in enumerate(intervals, 1):
            fields += [(f"intervals [{i}]:", None), ("xmin", start), ("xmax", stop), ("text", f'"{text}"')]
    fields += [(f"item [{len(tiers) + 1}]:", None), ("class", '"TextTier"'), ("name", '"bell"')]
    fields += [("xmin", 0), ("xmax", end), ("points: size", 1), ("points [1]:", None)]
    fields += [("number", 1.5), ("mark", '"ding"')]
    if long:
        lines = [k if v is None else f"{k} = {v} " if k else f"tiers? {v}" for k, v in fields]
    else:
        lines = [str(value) for _, value in fields if value is not None]
    return 'File type = "ooTextFile"\nObject class = "TextGrid"\n\n' + "\n".join(lines) + "\n"


def _timed(name, first, last, text):
    return (
        f'<ANNOTATION><ALIGNABLE_ANNOTATION ANNOTATION_ID="{name}" TIME_SLOT_REF1="t{first}" '
        f'TIME_SLOT_REF2="t{last}"><ANNOTATION_VALUE>{text}</ANNOTATION_VALUE></ALIGNABLE_ANNOTATION>'
        "</ANNOTATION>"
    )


def _referring(name, parent, text):
    return (
        f'<ANNOTATION><REF_ANNOTATION ANNOTATION_ID="{name}" ANNOTATION_REF="{parent}">'
        f"<ANNOTATION_VALUE>{text}</ANNOTATION_VALUE></REF_ANNOTATION></ANNOTATION>"
    )


_ELAN = f"""<?xml version="1.0" encoding="UTF-8"?>
<ANNOTATION_DOCUMENT FORMAT="3.0">
<HEADER TIME_UNITS="milliseconds"><MEDIA_DESCRIPTOR MIME_TYPE="audio/x-wav" TIME_ORIGIN="500"/></HEADER>
<TIME_ORDER>
<TIME_SLOT TIME_SLOT_ID="t1" TIME_VALUE="0"/><TIME_SLOT TIME_SLOT_ID="t2"/>
<TIME_SLOT TIME_SLOT_ID="t3" TIME_VALUE="1750"/><TIME_SLOT TIME_SLOT_ID="t4" TIME_VALUE="60500"/>
<TIME_SLOT TIME_SLOT_ID="t5" TIME_VALUE="62000"/><TIME_SLOT TIME_SLOT_ID="t6" TIME_VALUE="1500"/>
<TIME_SLOT TIME_SLOT_ID="t7" TIME_VALUE="3500"/>
</TIME_ORDER>
<TIER TIER_ID="ann">{_timed("a1", 1, 2, "Turn on")}{_timed("a2", 2, 3, "the &quot;radio&quot;,")}
{_timed("a3", 4, 5, "café &amp; more")}</TIER>
<TIER TIER_ID="German" PARENT_REF="ann">{_referring("a4", "a3", "Kaffee und mehr")}</TIER>
<TIER TIER_ID="ref@B" PARTICIPANT="bob">{_timed("a5", 6, 7, "talk.002")}</TIER>
<TIER TIER_ID="tx@B" PARENT_REF="ref@B">{_referring("a6", "a5", "No.")}</TIER>
<TIER TIER_ID="de@B" PARENT_REF="ref@B">{_referring("a7", "a5", "Nein.")}</TIER>
</ANNOTATION_DOCUMENT>
"""

TURNS = {
    "talk.TextGrid": textgrid(_TIERS, 62.5),
    "short/talk.TextGrid": textgrid(_TIERS, 62.5, long=False),
    "talk.eaf": _ELAN,
    "talk.srt": """1
00:00:00,500 --> 00:00:02,250
ann: {\\an8}Turn <i>on</i> the "radio",

2
00:00:02,000 --> 00:00:04,000
bob: No.

3
00:01:01,000 --> 00:01:02,500 X1:40
ann: café & more
""",
    "talk.vtt": """WEBVTT - a talk

NOTE made for
a test

opening
00:00.500 --> 00:02.250 align:start
<v ann>Turn on the
"radio",</v>

00:00:02.000 --> 00:00:04.000
<v.loud bob><c.red>No.</c>

01:01.000 --> 01:02.500
<v ann>café &amp; <01:02.000>more
""",
    "talk.stm": """;; a talk
talk 1 ann 0.5 2.25 <o,f0,female> Turn on the "radio",
talk 1 bob 2 4 No.
talk 1 inter_segment_gap 4 61 <o,,unknown> ignore_time_segment_in_scoring
talk 1 ann 61 62.5 café & more
""",
}
