"""Fetching files from PhysioNet or a mirror: checked, retried, and never half written."""

import functools
import logging
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path

import pooch

from skapnea.core._typing import PathLike
from skapnea.core.plumbing._files import atomic_path
from skapnea.core.plumbing._progress import progress_bar

DATA_VARIABLE = "SKAPNEA_DATA"
MIRROR_VARIABLE = "SKAPNEA_MIRROR"
_PHYSIONET = "https://physionet.org/files"
_VERSION = "1.0.0"
_RETRIES = 2
_TIMEOUT_SECONDS = 30

# Given a file's name and where its download lies, raises ValueError if the content is wrong.
Check = Callable[[str, Path], None]


class DownloadError(OSError):
    """A file could not be fetched whole."""


def data_folder(data_home: PathLike | None) -> Path:
    """Return the folder that holds the databases."""
    chosen = data_home or os.environ.get(DATA_VARIABLE) or pooch.os_cache("skapnea")
    home = Path(chosen).expanduser()
    if home.exists() and not home.is_dir():
        raise NotADirectoryError(f"{home} is a file; give the folder that holds the databases.")
    return home


def ensure_files(
    folder: Path,
    names: Sequence[str],
    *,
    download: bool,
    command: str,
    database: str | None = None,
    pinned: Mapping[str, str] | None = None,
    check: Check | None = None,
) -> None:
    """Make sure that a folder holds these files of PhysioNet's `database`, by default its name.

    A download must match its `pinned` checksum, or else the one in the server's own list. A file
    that is in neither is accepted only if there is a `check` of its content.
    """
    missing = [name for name in names if not (folder / name).is_file()]
    if not missing:
        return
    database = database or folder.name
    if not download:
        home = folder.parent if folder.name == database else folder
        raise FileNotFoundError(
            f"{folder} lacks {len(missing)} of the database's files, such as {missing[0]}; check "
            f"the path, or download them with `{command} --data {home}`."
        )
    mirror = (os.environ.get(MIRROR_VARIABLE) or _PHYSIONET).rstrip("/")
    url = f"{mirror}/{database}/{_VERSION}/"
    listed = functools.cache(lambda: _server_checksums(url))
    with progress_bar(f"Downloading {database}", len(missing)) as advance:
        for name in missing:
            checksum = (pinned or {}).get(name) or listed().get(name)
            if checksum is None and check is None:
                raise DownloadError(f"{url} lists no checksum for {name}; try another mirror.")
            _fetch(url, name, folder, checksum, check)
            advance(name)


def _server_checksums(url: str) -> dict[str, str]:
    with tempfile.TemporaryDirectory() as scratch:
        text = _fetch(url, "SHA256SUMS.txt", Path(scratch), None, None).read_text("latin-1")
    lines = (line.split() for line in text.splitlines())
    return {fields[1].lstrip("*"): fields[0] for fields in lines if len(fields) == 2}


def _fetch(url: str, name: str, folder: Path, checksum: str | None, check: Check | None) -> Path:
    def downloader(source: str, scratch: str, owner: object) -> None:
        pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS, chunk_size=1 << 16)(source, scratch, owner)
        if checksum and pooch.file_hash(scratch) != checksum.lower():
            raise ValueError("its checksum is wrong")
        if check:
            check(name, Path(scratch))
        # pooch's scratch file is for its owner alone. A file made anew follows the umask, and the
        # folder's default permissions, which cannot be read without a race between threads.
        with atomic_path(scratch) as renewed:
            shutil.copyfile(scratch, renewed)

    store = pooch.Pooch(folder, url, registry={name: None}, retry_if_failed=_RETRIES)
    try:
        with _quiet_pooch():
            return Path(store.fetch(name, downloader=downloader))
    except (OSError, ValueError) as error:
        raise DownloadError(
            f"Could not fetch {url}{name} into {folder} ({_reason(error)}); run this again to "
            f"resume, or set {DATA_VARIABLE} to a copy or {MIRROR_VARIABLE} to a mirror."
        ) from error


def _reason(error: Exception) -> str:
    if (response := getattr(error, "response", None)) is not None:
        return f"the server answered {response.status_code}"
    if isinstance(error, PermissionError):
        return "the folder cannot be written"
    if isinstance(error, OSError):
        return error.strerror or "the connection failed"
    return str(error).rstrip(".")


@contextmanager
def _quiet_pooch() -> Iterator[None]:
    logger = pooch.get_logger()
    level = logger.level
    logger.setLevel(logging.WARNING)
    try:
        yield
    finally:
        logger.setLevel(level)
