"""The bytes of a file that may be compressed, or in a tar or ZIP archive. None is unpacked."""

import bz2
import gzip
import lzma
import posixpath
import re
import tarfile
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from pathlib import Path, PurePosixPath
from typing import IO, Any

from lowprec.matrices.files.request import Request, ask_for_one, listed, shortened

_DECOMPRESSORS: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d(1AY|\x17rE)": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
ZIP_SIGNATURES = (b"PK\x03\x04", b"PK\x05\x06")
_TAR = re.compile(rb"(?s).{257}ustar(\x00|  \x00)")
_MATRIX_SUFFIX = re.compile(r"\.(mtx|mm|rb|hb|[rip][suzr]a|tri|npy|npz|mat|csv|tsv)", re.I)
_SPREADSHEET_PARTS = ("[Content_Types].xml", "xl/workbook.xml", "mimetype", "Index/Document.iwa")
_MOST_MEMBERS = 100_000
_LONGEST_HEADER = 2**20


def open_content(path: Path, stack: ExitStack, request: Request) -> tuple[IO[bytes], str, Request]:
    """The matrix file's bytes, its suffix, and the request, renamed if it is an archive's member.

    The stream can be rewound, also for a pipe or a compressed file. `stack` closes it.
    """
    stream: IO[bytes] = stack.enter_context(path.open("rb"))
    if not stream.seekable():
        pipe, stream = stream, stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        while chunk := pipe.read(2**20):
            stream.write(chunk)
            request.check_bytes(stream.tell())
    stream, name = stack.enter_context(_decompressed(stream, request)), path.name
    if members := _members(stream, stack, request):
        member = _choose(members, request)
        request.check_bytes(member.size)
        label = f"{request.name} ({shortened(member.path)})"
        request, name = replace(request, name=label, variable=None), member.path
        stream = stack.enter_context(_decompressed(stack.enter_context(member.open()), request))
    return stream, _without_compression(name).suffix.lower(), request


@contextmanager
def _decompressed(stream: IO[bytes], request: Request) -> Iterator[IO[bytes]]:
    """The content of `stream`. If it is compressed, its checksum is verified on leaving."""
    start = peek(stream)
    for signature, decompress in _DECOMPRESSORS.items():
        if re.match(signature, start):
            with decompress(stream) as content:
                yield content
                # The checksum is at the end, which the reader of one variable may not reach.
                end = content.tell() + request.most_bytes
                while content.read(2**20) and content.tell() < end:
                    pass
            return
    yield stream


def _without_compression(name: str) -> PurePosixPath:
    return PurePosixPath(re.sub(r"(?i)\.(gz|bz2|xz)$", "", name))


def peek(stream: IO[bytes]) -> bytes:
    """The first bytes of `stream`, which is left at its start."""
    stream.seek(0)
    start = stream.read(1024)
    stream.seek(0)
    return start


@dataclass(frozen=True)
class Member:
    """A file in an archive."""

    path: str
    size: int
    open: Callable[[], Any]

    @property
    def uncompressed(self) -> PurePosixPath:
        return _without_compression(self.path)

    @property
    def is_hidden(self) -> bool:
        return self.uncompressed.name.startswith(".") or "__MACOSX" in self.uncompressed.parts


class _BoundedHeader(tarfile.TarInfo):
    """tarfile reads an extended header whole, however long it claims to be."""

    def _proc_member(self, archive: tarfile.TarFile) -> Any:
        if self.type in b"LKxXg" and self.size > _LONGEST_HEADER:
            raise ValueError("a header is too long")
        return super()._proc_member(archive)  # type: ignore[misc]


def _members(stream: IO[bytes], stack: ExitStack, request: Request) -> Iterator[Member] | None:
    """The files in `stream`, if it is an archive of files."""
    start = peek(stream)
    if _TAR.match(start):
        tar = stack.enter_context(tarfile.TarFile(fileobj=stream, tarinfo=_BoundedHeader))
        return _tar_members(tar, request)
    if not start.startswith(ZIP_SIGNATURES):
        return None
    archive = stack.enter_context(zipfile.ZipFile(stream))
    if any(name in _SPREADSHEET_PARTS for name in archive.namelist()):
        raise request.error(
            "it is a spreadsheet or a document, which lowprec does not read. Save the sheet as CSV."
        )
    files = [
        Member(info.filename, info.file_size, partial(_open_zipped, archive, info, request))
        for info in archive.infolist()
        if not info.is_dir()
    ]
    shown = [file for file in files if not file.is_hidden]
    if shown and all(file.path.endswith(".npy") for file in shown):  # it is an .npz file
        for file in shown:
            file.open().close()  # to refuse one that is encrypted
        return None
    return iter(files)


def _open_zipped(archive: zipfile.ZipFile, info: zipfile.ZipInfo, request: Request) -> IO[bytes]:
    if info.flag_bits & 1:
        raise request.error("it is encrypted. Unpack it with its password, and give the file.")
    try:
        return archive.open(info)
    except NotImplementedError:
        raise request.error(
            "it is compressed in a way that Python cannot undo, such as Deflate64. Unpack it, and "
            "give the file."
        ) from None


def _tar_members(archive: tarfile.TarFile, request: Request) -> Iterator[Member]:
    """Sizes are checked on the way, since passing a member decompresses it.

    A link stands for the member that it names. It never leads out of the archive.
    """
    files: dict[str, Member] = {}
    symbolic: dict[str, str] = {}
    for info in islice(archive, _MOST_MEMBERS):
        request.check_bytes(info.size)
        path = posixpath.normpath(info.name)
        if info.isfile():
            files[path] = Member(info.name, info.size, partial(archive.extractfile, info))
        elif info.islnk() and (target := files.get(posixpath.normpath(info.linkname))):
            files[path] = replace(target, path=info.name)
        elif info.issym():
            symbolic[info.name] = posixpath.join(posixpath.dirname(path), info.linkname)
    yield from files.values()
    for name, link in symbolic.items():
        if target := files.get(posixpath.normpath(link)):
            yield replace(target, path=name)


def _choose(members: Iterator[Member], request: Request) -> Member:
    # A later member replaces an earlier one of its name, as it would on unpacking.
    files = list({member.path: member for member in members if not member.is_hidden}.values())
    if not files:
        raise request.error("the archive holds no file. Give one with a matrix in it.")
    candidates = [
        file for file in files if _MATRIX_SUFFIX.fullmatch(file.uncompressed.suffix)
    ] or files
    if (wanted := request.variable) is not None:
        named = [file for file in files if wanted in (file.path, PurePosixPath(file.path).name)]
        candidates = named or [file for file in candidates if file.uncompressed.stem == wanted]
        if not candidates:
            raise request.unknown_error("file", wanted, [file.path for file in files])
    else:
        candidates = _suitesparse_member(candidates, request) or candidates
    if len({file.open for file in candidates}) > 1:  # links to one file leave no choice
        paths = [file.path for file in candidates]
        raise ask_for_one(f"files: {listed(paths)}", paths[0], request)
    chosen = candidates[0]
    if wanted is None and (others := [file.path for file in files if file is not chosen]):
        request.note("member", f"read {shortened(chosen.path)}, and skipped {listed(others)}")
    return chosen


def _suitesparse_member(files: list[Member], request: Request) -> list[Member]:
    """The collection keeps A in NAME/NAME.mtx or .rb, and b in NAME/NAME_b.mtx."""
    mains = [file for file in files if file.uncompressed.stem == file.uncompressed.parent.name]
    if len(mains) != 1 or mains[0].uncompressed.suffix not in (".mtx", ".rb"):
        return []
    if not request.vector:
        return mains
    sides = [file for file in files if file.uncompressed.stem == f"{mains[0].uncompressed.stem}_b"]
    if not sides and len(files) > 1:
        raise request.error("it has no right-hand side, whose name ends in _b. Give another file.")
    return sides
