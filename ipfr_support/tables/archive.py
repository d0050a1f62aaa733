"""Unpack a zip archive in memory, within a limit of size."""

import io
import re
import sys
import zipfile
from pathlib import Path

from ipfr_support.tables.read import too_large
from ipfr_support.tables.text import MemoryFile
from ipfr_support.tables.write import PathLike

# Folders, and the hidden files that macOS and an open spreadsheet leave beside the real ones.
_LITTER = re.compile(r"/(__MACOSX/|(\.|~\$)[^/]*$|$)")


def is_workbook(path: PathLike) -> bool:
    """Whether a path names a workbook rather than a folder or a text file."""
    return Path(path).suffix.lower() in (".xlsx", ".xlsm")


def unpack(archive: MemoryFile, limit_bytes: int) -> list[MemoryFile]:
    """The files of an archive, named `archive.zip/folder/file.csv`.

    Past the limit this raises InputError. A damaged archive can raise any other error.
    """
    files, room_bytes = [], limit_bytes
    with zipfile.ZipFile(io.BytesIO(archive.data)) as opened:
        for member in sorted(opened.infolist(), key=lambda member: member.filename):
            if member.flag_bits & 1:
                raise ValueError("it is protected by a password")
            # zipfile unpacks the other methods all at once, so no limit could be kept.
            if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise ValueError("it is compressed by a method other than Deflate")
            # The header may misstate the size, so we count the bytes that really come out.
            member.file_size = sys.maxsize
            with opened.open(member) as stream:
                file = MemoryFile(f"{archive.name}/{member.filename}", stream.read(room_bytes + 1))
            room_bytes -= len(file.data)
            if room_bytes >= 0 and not _LITTER.search(file.name):
                files.append(file)
                if is_workbook(file.name) and not is_workbook(archive.name):  # It is a zip too.
                    room_bytes -= sum(len(part.data) for part in unpack(file, limit_bytes))
            if room_bytes < 0:
                raise too_large(archive.name, f"{limit_bytes / 1e6:.0f} MB unpacked")
    return files
