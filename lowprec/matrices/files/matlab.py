"""MATLAB's .mat files. SciPy, or h5py for version 7.3, reads a variable of checked size."""

import io
import math
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, Any

import numpy as np

from lowprec.errors import missing_extra
from lowprec.matrices.files.npy import checked_sparse, from_text
from lowprec.matrices.files.request import Request, Shape, Variables, shortened

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_DATA_TYPES = {*range(1, 8), 9, 12, 13, 16, 17, 18}
_SPARSE_CLASS, _OPAQUE_CLASS, _DENSE_CLASSES = 5, 17, (4, *range(6, 16))
_COMPLEX_FLAG = 0x800
_SMALL = 2**21  # entries that a field may have, whatever the limit, beside the one that is wanted
_NOT_NUMERIC = ("char", "object", "function", "opaque", "unknown")
_INTEGERS = (f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64))
_NUMERIC_CLASSES = {"double", "single", "logical", *_INTEGERS}


def read_mat(stream: IO[bytes], request: Request) -> Variables:
    """The numeric variables, and the numeric fields of structures, such as `Problem.A`."""
    import scipy.io

    def load(name: str) -> Any:
        if name in starts:
            _check_variable(stream, starts[name], tag, request)
        stream.seek(0)
        return scipy.io.loadmat(stream, variable_names=[name])[name]

    version = scipy.io.matlab.matfile_version(stream)[0]
    stream.seek(0)
    tag = struct.Struct("<II" if stream.read(_HEADER_BYTES).endswith(b"IM") else ">II")
    if version == 1:
        found = dict(_listing(stream, tag))
        listing, starts = list(found.values()), {entry[0]: start for start, entry in found.items()}
    else:
        listing, starts = scipy.io.whosmat(stream), {}
    shapes: dict[str, Shape] = {}
    fields: dict[str, Any] = {}
    for name, shape, kind in listing:
        if kind != "struct":
            if kind not in _NOT_NUMERIC and not name.startswith("__"):
                shapes[name] = tuple(map(int, shape))
        elif shape == (1, 1) and (request.variable or name).partition(".")[0] == name:
            fields |= dict(_numeric_fields(name, load(name)))
    shapes |= {key: value.shape for key, value in fields.items()}

    def load_numbers(name: str) -> Any:
        request.check_size(shapes[name])
        value = checked_sparse(fields[name] if name in fields else load(name))
        if value.dtype != object:
            return value
        if not all(cell.dtype.kind == "U" and cell.size == 1 for cell in value.flat):
            raise request.error(
                f"{shortened(name)} is a cell array. Save the matrix as a plain variable."
            )
        texts = np.array([cell.item() for cell in value.flat])
        return from_text(texts.reshape(value.shape), request)

    return Variables(shapes, load_numbers)


def _listing(stream: IO[bytes], tag: struct.Struct) -> Iterator[tuple[int, Any]]:
    """Each variable's offset, and its name, shape and class.

    SciPy is shown only the start of each: it would decompress a hundred megabytes to find a name,
    and it fails at an object, such as a table.
    """
    import scipy.io

    stream.seek(0)
    header, offset = stream.read(_HEADER_BYTES), _HEADER_BYTES
    while len(first := stream.read(tag.size)) == tag.size:
        kind, size = tag.unpack(first)
        if kind == _COMPRESSED:
            start = _Decompressing(stream, size).read(8192)
        else:
            start = first + stream.read(min(size, 8192))
        if size and tag.unpack_from(start, 2 * tag.size)[0] & 0xFF != _OPAQUE_CLASS:
            yield offset, scipy.io.whosmat(io.BytesIO(header + start))[0]
        offset = stream.seek(offset + tag.size + size)


def _check_variable(stream: IO[bytes], offset: int, tag: struct.Struct, request: Request) -> None:
    """Refuse a variable that is too large once decompressed, or whose parts are malformed."""
    stream.seek(offset)
    kind, size = tag.unpack(stream.read(tag.size))
    request.check_bytes(size)
    content: _ForwardStream = stream
    if kind == _COMPRESSED:
        content = _Decompressing(stream, size)
        _, size = tag.unpack(content.read(tag.size))
        request.check_bytes(size)
    _check_parts(content, content.tell() + size, tag, request)


class _Decompressing:
    """The next `size` bytes of a stream, decompressed a little at a time. It only goes forward."""

    def __init__(self, stream: IO[bytes], size: int) -> None:
        self._stream, self._left, self._position = stream, size, 0
        self._decompressor = zlib.decompressobj()

    def tell(self) -> int:
        return self._position

    def read(self, count: int) -> bytes:
        data = b""
        while len(data) < count and not self._decompressor.eof:
            if not (packed := self._decompressor.unconsumed_tail):
                packed = self._stream.read(min(self._left, 2**14))
                self._left -= len(packed)
            more = self._decompressor.decompress(packed, count - len(data))
            if not packed and not more:
                break
            data += more
        self._position += len(data)
        return data

    def seek(self, position: int) -> None:
        while position > self._position and self.read(min(position - self._position, 2**18)):
            pass


_ForwardStream = IO[bytes] | _Decompressing


def _check_parts(stream: _ForwardStream, end: int, tag: struct.Struct, request: Request) -> None:
    """SciPy crashes the interpreter at a part whose type is unknown, or that is missing.

    It also loads a structure whole, so every array in one must be within the limit.
    """
    kinds: list[int] = []
    flags, entries = 0, 0
    while stream.tell() < end:
        kind, size = tag.unpack(stream.read(tag.size))
        if kind >> 16:  # a small part, which shares the tag's eight bytes
            kind, size = kind & 0xFFFF, 0
        following = stream.tell() + size + -size % 8
        if following > end + 7:
            raise ValueError("a variable is malformed")
        if kind == _MATRIX:
            _check_parts(stream, stream.tell() + size, tag, request)
        elif not kinds:
            flags, _ = tag.unpack(stream.read(tag.size))
        elif len(kinds) == 1 and flags & 0xFF != _OPAQUE_CLASS:
            shape = np.frombuffer(stream.read(min(size, 256)), f"{tag.format[0]}u4").tolist()
            entries = math.prod(shape)
            if entries > _SMALL and flags & 0xFF != _SPARSE_CLASS:
                request.check_size(shape)
        elif size > 8 * (entries + _SMALL):
            raise ValueError("a variable is malformed")
        elif size > 8 * _SMALL:
            request.check_count(size // 8 - 1)
        kinds.append(kind)
        stream.seek(following)
    # Flags, dimensions and name; two index arrays if sparse; a real and perhaps an imaginary part.
    sparse = flags & 0xFF == _SPARSE_CLASS
    if sparse or flags & 0xFF in _DENSE_CLASSES:
        whole = len(kinds) == 4 + 2 * sparse + bool(flags & _COMPLEX_FLAG) and _MATRIX not in kinds
    else:
        whole = True
    if not whole or not set(kinds) <= {*_DATA_TYPES, _MATRIX}:
        raise ValueError("a variable is malformed")


def _numeric_fields(name: str, structure: Any) -> Iterator[tuple[str, Any]]:
    for field in structure.dtype.names or ():
        value = structure[0, 0][field]
        if value.dtype.kind in "biufc":
            yield f"{name}.{field}", value
        elif value.dtype.names and value.shape == (1, 1):
            yield from _numeric_fields(f"{name}.{field}", value)


@contextmanager
def open_mat73(stream: IO[bytes], request: Request) -> Iterator[Variables]:
    """The numeric variables, and the numeric fields of structures, such as `Problem.A`."""
    try:
        import h5py
    except ImportError:
        raise request.error(
            f"{missing_extra('a MATLAB 7.3 file', 'hdf5')}, or save it with save(file, 'A', '-v7')."
        ) from None
    nodes: dict[str, Any] = {}

    def visit(path: str, node: Any) -> None:  # h5py follows no links to other files here
        in_structures = node.parent.name == "/" or _matlab_class(node.parent) == "struct"
        if _matlab_class(node) in _NUMERIC_CLASSES and in_structures and path[0] != "#":
            nodes[path.replace("/", ".")] = node

    with h5py.File(stream, "r") as file:
        file.visititems(visit)
        shapes = {name: _shape(node) for name, node in nodes.items()}
        yield Variables(shapes, lambda name: _load(name, nodes[name], request))


def _matlab_class(node: Any) -> str:
    name = node.attrs.get("MATLAB_class", "")
    return name.decode("ascii", "replace") if isinstance(name, bytes) else str(name)


def _shape(node: Any) -> Shape:
    if "MATLAB_sparse" in node.attrs:
        return int(node.attrs["MATLAB_sparse"]), len(_part(node, "jc")) - 1
    if node.attrs.get("MATLAB_empty"):  # its data is its size
        return 0, 0
    return tuple(node.shape[::-1])  # MATLAB stores by columns


def _load(name: str, node: Any, request: Request) -> Any:
    import scipy.sparse

    request.check_size(shape := _shape(node))
    if not math.prod(shape):
        return np.zeros(shape)
    if "MATLAB_sparse" not in node.attrs:
        return _values(name, node, request).T
    if "data" not in node:
        return np.zeros(shape)
    data, rows, starts = (_values(name, _part(node, key), request) for key in ("data", "ir", "jc"))
    return checked_sparse(scipy.sparse.csc_array((data, rows, starts), shape=shape))


def _part(group: Any, key: str) -> Any:
    import h5py

    if not isinstance(group.get(key, getlink=True), h5py.HardLink):
        raise ValueError("a part of a sparse matrix is missing")
    return group[key]


def _values(name: str, dataset: Any, request: Request) -> Any:
    if dataset.dtype.names:
        raise request.complex_error(name)
    if dataset.external or dataset.is_virtual or dataset.dtype.kind not in "biuf":
        raise ValueError("a variable is not stored as MATLAB stores it")
    request.check_count(dataset.size - 1)  # the column pointers are one more than the columns
    request.check_bytes(math.prod(dataset.chunks or ()) * dataset.dtype.itemsize)
    return dataset[()]
