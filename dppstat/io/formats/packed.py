"""Compressed files and archives, and formats that are known but not read."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from collections.abc import Callable
from pathlib import PurePosixPath
from typing import Any

from dppstat.errors import InputError
from dppstat.io import limits
from dppstat.io.tables.table import choose_layer

_COMPRESSIONS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}
_CHUNK = 1 << 24  # Unpacking in pieces lets the size be checked as it grows.
_WORKBOOK_MEMBERS = {"[Content_Types].xml", "mimetype"}

_UNPACK, _AS_TABLE = "Unpack it first.", "Export its table as CSV or Parquet."
# Where a format's signature is, the signature, its name, and what to do.
_NOT_READ = [
    (
        0,
        b"\xff\xd8\xff",
        "a JPEG image",
        "Its compression blurs values, so save the original as PNG or TIFF.",
    ),
    (0, b"GIF8", "a GIF image", "Save it as PNG or TIFF."),
    (0, b"%PDF", "a PDF document", "Export the data from the program that made it, as CSV."),
    (0, b"\x28\xb5\x2f\xfd", "compressed by Zstandard", _UNPACK),
    (0, b"7z\xbc\xaf", "a 7-Zip archive", _UNPACK),
    (0, b"Rar!\x1a", "a RAR archive", _UNPACK),
    (257, b"ustar", "a tar archive", _UNPACK),
    (0, b"ARROW1", "an Arrow or Feather file", _AS_TABLE),
    (0, b"\x93NUMPY", "a NumPy array", "Write it as text, with numpy.savetxt."),
    (0, b"MATLAB ", "a MATLAB file", "Write its table as CSV, with writetable."),
    (0, b"$FL2", "an SPSS file", _AS_TABLE),
    (0, b"CDF\x01", "a NetCDF file", "Convert it to GeoTIFF, as with gdal_translate."),
    (0, b"CDF\x02", "a NetCDF file", "Convert it to GeoTIFF, as with gdal_translate."),
    (0, b"ZISRAWFILE", "a Zeiss CZI image", "Export the objects as a table, or a mask as TIFF."),
    (0, b"Iout\0", "an ImageJ region", "Save its mask as TIFF, or its XY coordinates as text."),
]


def refuse_if_not_read(source: object, data: bytes) -> None:
    """Raise InputError if the data are in a format that is known, and cannot be read."""
    for start, signature, name, remedy in _NOT_READ:
        if data.startswith(signature, start) and (not start or b"\0" in data[:start]):
            raise InputError(f"{source} is {name}, which is not read. {remedy}")


def unpacked(source: object, data: bytes) -> bytes:
    """Return the content of data compressed by gzip, bzip2 or xz, and any other as they are."""
    opener = next((each for magic, each in _COMPRESSIONS.items() if data.startswith(magic)), None)
    return data if opener is None else _within_limit(source, lambda: opener(io.BytesIO(data)))


def open_archive(source: object, data: bytes) -> zipfile.ZipFile:
    """Open a zip archive, if its unpacked size is within the limit."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
    except zipfile.BadZipFile as error:
        raise InputError(f"{source} is a damaged workbook or archive: {error}.") from None
    size = sum(member.file_size for member in archive.infolist())
    limits.require_at_most(
        source, size, limits.MAX_UNPACKED_BYTES, "bytes unpacked", "Save the points as CSV."
    )
    return archive


def is_workbook(archive: zipfile.ZipFile) -> bool:
    """Tell whether an archive is an xlsx or an ods file."""
    names = archive.namelist()
    return any(name in _WORKBOOK_MEMBERS or name.startswith("xl/") for name in names)


def members_of(archive: zipfile.ZipFile) -> dict[PurePosixPath, zipfile.ZipInfo]:
    """Return the files of an archive, without the shadow copies that macOS adds."""
    files = {PurePosixPath(each.filename): each for each in archive.infolist() if not each.is_dir()}
    return {
        name: each
        for name, each in files.items()
        if name.name and not name.name.startswith(("._", ".DS_Store"))
    }


def member_content(source: object, archive: zipfile.ZipFile, layer: str | None) -> bytes:
    """Return the file of an archive that was asked for, or its only one."""
    members = {str(name): each for name, each in members_of(archive).items()}
    chosen = members[choose_layer(source, list(members), layer, "file")]
    return _within_limit(source, lambda: archive.open(chosen))


def _within_limit(source: object, open_stream: Callable[[], Any]) -> bytes:
    content, remedy = io.BytesIO(), limits.FEWER_COLUMNS
    try:
        with open_stream() as stream:
            while chunk := stream.read(_CHUNK):
                size = content.tell() + len(chunk)
                limits.require_at_most(
                    source, size, limits.MAX_FILE_BYTES, "bytes or more unpacked", remedy
                )
                content.write(chunk)
    except (
        OSError,
        EOFError,
        RuntimeError,
        lzma.LZMAError,
        zlib.error,
        zipfile.BadZipFile,
    ) as error:
        raise InputError(f"{source} is damaged, or locked: {error}.") from None
    return content.getvalue()
