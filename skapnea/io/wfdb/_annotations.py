"""WFDB annotation files, read with array operations.

``wfdb.rdann`` walks the file in Python, which takes most of a minute for a database of nights.
The tests hold this reader to its values.
"""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from skapnea.core._typing import IntArray, PathLike, StrArray
from skapnea.io._limits import refusal

# A word is a 6-bit code over a 10-bit value, which for a mark is the samples since the last one.
_CODE_SHIFT, _VALUE_MASK = 10, 0x3FF
_COMMENT, _SKIP, _CHANNEL, _TEXT = 22, 59, 62, 63
_MAX_BYTES = 50_000_000
_SYMBOLS = np.array(list(' NLRaVFJASEj/Q~ | sT*D"=pB^t+u?![]en@xf()r'.ljust(_SKIP)))
_BEAT_SYMBOLS = list("NLRaVFJASEj/QB?enfr")
_RESOLUTION = re.compile(r"## time resolution: *([0-9]+\.?[0-9]*)")


@dataclass(frozen=True, eq=False)
class Annotations:
    """The marks of one file: sample number, symbol, text and channel, and the rate if it says."""

    sample: IntArray
    symbol: StrArray
    note: NDArray[np.object_]
    fs: float | None
    channel: IntArray

    @property
    def beat_samples(self) -> IntArray:
        """The marks that are heartbeats, rather than artefacts, rhythm changes or comments."""
        return self.one_series()[0]

    def one_series(self) -> tuple[IntArray, str | None]:
        """Return each heartbeat's sample once, and a note if other channels marked it again.

        Some files mark every beat on each lead. Others mark it once, on the lead that shows it
        best, and there the channels complete each other.
        """
        is_beat = np.isin(self.symbol, _BEAT_SYMBOLS)
        samples, channels = self.sample[is_beat], self.channel[is_beat]
        numbers, counts = np.unique(channels, return_counts=True)
        if len(numbers) < 2 or counts.max() < 2:
            return samples, None
        # The first channel that is about as complete as any.
        main = numbers[np.argmax(counts >= 0.9 * counts.max())]
        series = np.sort(samples[channels == main])
        for number in numbers[numbers != main]:
            series = np.union1d(series, _new_beats(series, np.sort(samples[channels == number])))
        if not (again := len(samples) - len(series)):
            return series, None
        return series, f"Left out {again:,} marks that repeat the beats of channel {main}."


def _new_beats(series: IntArray, other: IntArray) -> IntArray:
    """Keep those of another channel's marks that are not the beats of `series` again."""
    place = np.searchsorted(series, other)
    neighbours = series[np.clip([place - 1, place], 0, len(series) - 1)]
    # No heart beats again within a quarter of its usual interval.
    usual = np.quantile(np.diff(series), 0.25) if len(series) > 1 else 0
    is_near = np.abs(neighbours - other).min(axis=0) <= usual / 4
    # A pulse wave comes later than that, but takes turns with the beats, one for one.
    takes_turns = len(other) > 2 and np.mean(np.diff(place) == 1) > 0.8
    return other[:0] if takes_turns or is_near.mean() > 0.5 else other[~is_near]


def read_annotations(path: PathLike) -> Annotations:
    """Read a file in the MIT annotation format."""
    path = Path(path)
    if path.stat().st_size > _MAX_BYTES:
        raise refusal(path, "it is far larger than any WFDB annotation file")
    content = path.read_bytes()
    words = np.frombuffer(content, "<u2", len(content) // 2)
    codes, steps = words >> _CODE_SHIFT, (words & _VALUE_MASK).astype(np.intp)
    is_mark = codes < _SKIP
    is_channel = codes == _CHANNEL
    steps[~is_mark] = 0
    texts: dict[int, str] = {}
    resume = 0
    # Only these words are followed by data, which may itself look like any code.
    for at in np.flatnonzero((codes == _SKIP) | (codes == _TEXT) | (words == 0)).tolist():
        if at < resume:
            continue
        if words[at] == 0:
            break
        size = 4 if codes[at] == _SKIP else int(words[at]) & 0xFF
        data = content[2 * at + 2 : 2 * at + 2 + size]
        resume = at + 1 + (size + 1) // 2
        is_mark[at + 1 : resume] = is_channel[at + 1 : resume] = steps[at + 1 : resume] = False
        if codes[at] == _SKIP:
            steps[at] = int.from_bytes(data[2:] + data[:2], "little", signed=True)
        else:
            texts[at] = data.decode("latin-1").rstrip("\0")
    else:
        at = -1
    if at < 0 or words[at:].any():
        raise refusal(path, "this is cut off or is no WFDB annotation file; get it again")
    marks = np.flatnonzero(is_mark[:at])
    note = np.full(len(marks), "", dtype=object)
    for owner, text in zip(np.searchsorted(marks, list(texts)) - 1, texts.values(), strict=True):
        if owner >= 0:
            note[owner] = text
    # A change of channel follows the first mark that it applies to, and holds until the next.
    changes = np.flatnonzero(is_channel[:at])
    latest = np.searchsorted(changes, np.r_[marks[1:], at][: len(marks)])
    channel = np.r_[0, words[changes] & 0xFF].astype(np.intp)[latest]
    return _without_preamble(np.cumsum(steps)[marks], codes[marks], note, channel)


def _without_preamble(
    sample: IntArray, code: NDArray[np.integer], note: NDArray[np.object_], channel: IntArray
) -> Annotations:
    """Take out the comments at time zero that describe the file, and placeholder marks."""
    kept, fs, defining = code != 0, None, False
    for index in np.flatnonzero((sample == 0) & (code == _COMMENT)):
        if match := _RESOLUTION.match(note[index]):
            fs = float(match[1]) or None
        if defining or note[index].startswith("## "):
            kept[index] = False
            defining = (defining or "type definitions" in note[index]) and "## end" not in note[
                index
            ]
    return Annotations(sample[kept], _SYMBOLS[code[kept]], note[kept], fs, channel[kept])
