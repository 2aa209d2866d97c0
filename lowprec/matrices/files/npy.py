"""NumPy's .npy and .npz files. Sizes are checked first, and nothing is unpickled."""

import io
import math
import zipfile
from dataclasses import replace
from typing import IO, Any

import numpy as np

from lowprec.inputs import Array
from lowprec.matrices.files.numerals import Notation
from lowprec.matrices.files.request import Request, Shape, Variables

_SPARSE_MEMBERS = {"format", "shape", "data"}
_LONGEST_HEADER = 2**16


def read_npy(stream: IO[bytes], request: Request) -> Array:
    shape, dtype = _npy_header(stream)
    if dtype.kind == "V" and not dtype.names:
        raise request.error(
            f"the file has lost the type of its {dtype.itemsize}-byte entries, as NumPy's files do "
            "for bfloat16, the float8 types and the others of ml_dtypes. Save the array with "
            "numpy.save(file, A.astype(numpy.float32)), which is exact."
        )
    if dtype.names and not dtype.hasobject:
        raise request.error(
            "it holds records with named fields. Save a plain array, as from "
            "numpy.lib.recfunctions.structured_to_unstructured."
        )
    if dtype.hasobject:
        raise request.error(
            "it holds pickled Python objects, which are unsafe to load. "
            "Save a plain array, as with numpy.save(file, A.astype(float))."
        )
    request.check_size(shape)
    request.check_bytes(math.prod(shape) * min(dtype.itemsize, max(dtype.itemsize // 4, 8)))
    stream.seek(0)
    array = np.lib.format.read_array(stream, allow_pickle=False)
    return from_text(array, request) if dtype.kind in "US" else array


def read_npz(stream: IO[bytes], archive: zipfile.ZipFile, request: Request) -> Any:
    """The variables of `archive`, which is open on `stream`; or SciPy's sparse matrix in it."""

    def load(name: str) -> Array:
        with archive.open(f"{name}.npy") as opened:
            return read_npy(opened, request)

    headers = {}
    for member in archive.namelist():
        if member.endswith(".npy") and not member.startswith("__MACOSX/"):
            with archive.open(member) as opened:
                headers[member.removesuffix(".npy")] = _npy_header(opened)
    if headers.keys() >= _SPARSE_MEMBERS:
        return _read_sparse(stream, archive, headers, request)
    shapes = {name: shape for name, (shape, dtype) in headers.items() if shape or dtype.kind != "U"}
    return Variables(shapes, load)


def _npy_header(stream: IO[bytes]) -> tuple[Shape, np.dtype[Any]]:
    npy = np.lib.format
    first_version = npy.read_magic(stream) == (1, 0)
    # NumPy would read a header of any length, and cannot parse the label that it gives e5m2.
    header = stream.read(_LONGEST_HEADER).replace(b"'<f1'", b"'|V1'", 1)
    read = npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0
    shape, _, dtype = read(io.BytesIO(header))
    return shape, dtype


def _read_sparse(
    stream: IO[bytes],
    archive: zipfile.ZipFile,
    headers: dict[str, tuple[Shape, np.dtype[Any]]],
    request: Request,
) -> Any:
    import scipy.sparse

    request.refuse_options("a SciPy sparse matrix", "variable")
    request.check_bytes(sum(math.prod(shape) * dtype.itemsize for shape, dtype in headers.values()))
    request.check_bytes(sum(info.file_size for info in archive.infolist()))
    with archive.open("shape.npy") as opened:
        request.check_size(tuple(np.lib.format.read_array(opened, allow_pickle=False).tolist()))
    stream.seek(0)
    return checked_sparse(scipy.sparse.load_npz(stream))


def checked_sparse(A: Any) -> Any:
    """SciPy trusts stored indices, and would write outside the dense array for a wrong one."""
    if hasattr(A, "check_format"):
        A.check_format(full_check=True)
    return A


def from_text(array: Array, request: Request) -> Array:
    """Numbers stored as strings, as those too wide for binary64 are. Rows count as lines."""
    notation = Notation(replace(request, name=f"{request.name} (an array of text)"))
    table = np.atleast_1d(array).astype(str)
    rows = [notation.row(np.ravel(row).tolist(), i) for i, row in enumerate(table, 1)]
    return np.array(rows).reshape(table.shape)
