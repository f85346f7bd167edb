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

# A word is a 6-bit code over a 10-bit value, which for a mark is the samples since the last one.
_CODE_SHIFT, _VALUE_MASK = 10, 0x3FF
_COMMENT, _SKIP, _TEXT = 22, 59, 63
_SYMBOLS = np.array(list(' NLRaVFJASEj/Q~ | sT*D"=pB^t+u?![]en@xf()r'.ljust(_SKIP)))
_BEAT_SYMBOLS = list("NLRaVFJASEj/QB?enfr")
_RESOLUTION = re.compile(r"## time resolution: *([0-9]+\.?[0-9]*)")


@dataclass(frozen=True, eq=False)
class Annotations:
    """The marks of one file: sample number, symbol and text of each, and the rate if it says."""

    sample: IntArray
    symbol: StrArray
    note: NDArray[np.object_]
    fs: float | None

    @property
    def beat_samples(self) -> IntArray:
        """The marks that are heartbeats, rather than artefacts, rhythm changes or comments."""
        return self.sample[np.isin(self.symbol, _BEAT_SYMBOLS)]


def read_annotations(path: PathLike) -> Annotations:
    """Read a file in the MIT annotation format."""
    path = Path(path)
    content = path.read_bytes()
    words = np.frombuffer(content, "<u2", len(content) // 2)
    codes, steps = words >> _CODE_SHIFT, (words & _VALUE_MASK).astype(np.intp)
    is_mark = codes < _SKIP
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
        is_mark[at + 1 : resume], steps[at + 1 : resume] = False, 0
        if codes[at] == _SKIP:
            steps[at] = int.from_bytes(data[2:] + data[:2], "little", signed=True)
        else:
            texts[at] = data.decode("latin-1").rstrip("\0")
    else:
        at = -1
    if at < 0 or words[at:].any():
        raise ValueError(
            f"{path.name}: this is cut off or is no WFDB annotation file; get it again."
        )
    marks = np.flatnonzero(is_mark[:at])
    note = np.full(len(marks), "", dtype=object)
    for owner, text in zip(np.searchsorted(marks, list(texts)) - 1, texts.values(), strict=True):
        if owner >= 0:
            note[owner] = text
    return _without_preamble(np.cumsum(steps)[marks], codes[marks], note)


def _without_preamble(
    sample: IntArray, code: NDArray[np.integer], note: NDArray[np.object_]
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
    return Annotations(sample[kept], _SYMBOLS[code[kept]], note[kept], fs)
