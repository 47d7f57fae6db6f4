"""Transcripts as Praat's TextGrids, in the long text form."""

from collections.abc import Iterable

from asr.recognition.transcripts import Phone, Transcript, Word

_SHORTEST = 0.001  # seconds; Praat refuses a TextGrid of no length


def textgrid(transcript: Transcript) -> str:
    """Tiers of words and of phones. Empty intervals fill the pauses, so each covers the recording exactly."""
    end = transcript.seconds or _SHORTEST
    tiers: dict[str, Iterable[Word | Phone]] = {
        "words": transcript.words,
        "phones": [phone for word in transcript.words for phone in word.phones],
    }
    lines = ['File type = "ooTextFile"', 'Object class = "TextGrid"', "", "xmin = 0", f"xmax = {end}"]
    lines += ["tiers? <exists>", f"size = {len(tiers)}", "item []:"]
    for number, (name, labels) in enumerate(tiers.items(), 1):
        intervals = _covering(labels, end)
        fields = ['class = "IntervalTier"', f'name = "{name}"', "xmin = 0", f"xmax = {end}"]
        fields.append(f"intervals: size = {len(intervals)}")
        for i, (text, start, stop) in enumerate(intervals, 1):
            quoted = text.replace('"', '""')
            fields += [
                f"intervals [{i}]:",
                f"    xmin = {start}",
                f"    xmax = {stop}",
                f'    text = "{quoted}"',
            ]
        lines += [f"    item [{number}]:", *(f"        {field}" for field in fields)]
    return "\n".join(lines) + "\n"


def _covering(labels: Iterable[Word | Phone], end: float) -> list[Phone]:
    intervals, time = [], 0.0
    for label in [*labels, Phone("", end, end)]:
        for text, until in ("", min(label.start, end)), (label.text, min(label.end, end)):
            if until > time:
                intervals.append(Phone(text, time, time := until))
    return intervals
