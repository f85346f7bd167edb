"""Holter recordings in the ISHNE format: a fixed header, and leads of interleaved 16-bit samples.

The patient's name, number and date of birth are never decoded.
"""

import datetime
import struct
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from skapnea.core._recording import format_duration
from skapnea.core._typing import FloatArray
from skapnea.core.plumbing._digest import combine, file_digest
from skapnea.io._contents import Channel, Contents, counted
from skapnea.io._limits import check_channel, refusal
from skapnea.io._options import Options
from skapnea.io._roles import distinct
from skapnea.io._start import Start, date_of, stated_start

_HEADER_BYTES = 522
_MOST_LEADS = 12
_LEAD_FAULT = -32768
_BLOCK_FRAMES = 1 << 18
# By the standard's lead codes; the first two are "unknown" and "generic bipolar".
_LEADS = (
    *("", "", "X", "Y", "Z", "I", "II", "III", "aVR", "aVL", "aVF"),
    *("V1", "V2", "V3", "V4", "V5", "V6", "ES", "AS", "AI"),
)


@dataclass(frozen=True)
class _Lead:
    path: Path
    offset: int
    frames: int
    leads: int
    index: int
    gain: float

    def load(self) -> FloatArray:
        samples = np.empty(self.frames)
        with self.path.open("rb") as file:
            file.seek(self.offset)
            for first in range(0, self.frames, _BLOCK_FRAMES):
                count = min(_BLOCK_FRAMES, self.frames - first)
                own = np.fromfile(file, "<i2", count * self.leads)[self.index :: self.leads]
                samples[first : first + count] = np.where(own == _LEAD_FAULT, np.nan, own)
        samples *= self.gain
        return samples

    def digest(self) -> str:
        return combine("ishne", file_digest(self.path), self.index)


def is_ishne(path: Path, head: bytes) -> bool:
    """Tell an ISHNE file by its first bytes, since WFDB's beats share its suffix."""
    return head.startswith(b"ISHNE1.0")


def read_ishne(path: Path, options: Options) -> Contents:
    """Describe each lead, in millivolts."""
    with path.open("rb") as file:
        head = file.read(_HEADER_BYTES)
    if len(head) < _HEADER_BYTES:
        raise refusal(path, "it is cut off inside its header")
    _, claimed, _, offset = struct.unpack_from("<4i", head, 10)
    leads, *codes = struct.unpack_from("<13h", head, 156)
    nanovolts, (fs,) = struct.unpack_from("<12h", head, 206), struct.unpack_from("<h", head, 272)
    if not 1 <= leads <= _MOST_LEADS:
        raise refusal(path, f"it claims {leads} leads, and ISHNE allows 1 to {_MOST_LEADS}")
    frames = (path.stat().st_size - offset) // (2 * leads)
    if offset < _HEADER_BYTES or frames < 1:
        raise refusal(path, "its header is damaged, or it is cut off before its samples")
    check_channel(path, fs, frames)
    notes = [f"Read as ISHNE, with {counted(leads, 'lead')}."]
    contents = Contents([path], start_time=_start(head), notes=notes)
    # Some recorders count the samples of one lead, and others those of all.
    if claimed > 0 and claimed not in (frames, frames * leads):
        found = f"{frames:,} samples a lead ({format_duration(frames / fs)})"
        contents.warnings.append(f"It holds {found} where its header says {claimed:,}; read all.")
    names = (_LEADS[code] if 0 <= code < len(_LEADS) else "" for code in codes[:leads])
    for index, label in enumerate(distinct([f"ECG {n or i}" for i, n in enumerate(names, 1)])):
        gain, unit = (nanovolts[index] / 1e6, "mV") if nanovolts[index] > 0 else (1.0, None)
        source = _Lead(path, offset, frames, leads, index, gain)
        contents.channels.append(Channel(label, source, float(fs), frames, unit))
    return contents


def _start(head: bytes) -> Start | None:
    day, month, year, _, _, _, hour, minute, second = struct.unpack_from("<9h", head, 138)
    try:
        return stated_start(date_of(year, month, day), datetime.time(hour, minute, second))
    except ValueError:
        return None
