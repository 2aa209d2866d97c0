import bz2
import gzip
import io
import lzma
import tarfile
import tracemalloc
import zipfile

import numpy as np
import pytest
import scipy.io

from lowprec import LowprecError, LowprecWarning, read_matrix
from lowprec.matrices import load_matrix

BANNER = b"%%MatrixMarket matrix array real general\n"
MATRIX, VECTOR = BANNER + b"2 2\n1\n2\n3\n4\n", BANNER + b"2 1\n5\n6\n"
A = [[1, 3], [2, 4]]


def tar(files, compress=gzip.compress):
    with tarfile.open(fileobj=(stream := io.BytesIO()), mode="w") as archive:
        for name, content in files.items():
            info = tarfile.TarInfo(name)
            info.size = len(content)
            archive.addfile(info, io.BytesIO(content))
    return compress(stream.getvalue())


def zipped(files):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return stream.getvalue()


@pytest.mark.parametrize("compress", [bytes, gzip.compress, bz2.compress, lzma.compress])
def test_the_suitesparse_collections_archives(tmp_path, compress):
    files = {"w/w_b.mtx": VECTOR, "w/w_coord.mtx": VECTOR, "w/w.mtx": MATRIX, "w/w.txt": b"About"}
    (path := tmp_path / "w.tar").write_bytes(tar(files, compress))
    with pytest.warns(LowprecWarning, match="read w/w.mtx, and skipped w/w_b.mtx"):
        assert read_matrix(path).tolist() == A
    with pytest.warns(LowprecWarning, match="read w/w_b.mtx"):
        assert load_matrix(path, vector=True).tolist() == [[5], [6]]
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("pack", [tar, zipped])
def test_choosing_a_file(read, pack):
    assert read(pack({"a.mtx.gz": gzip.compress(MATRIX), "__MACOSX/._a.mtx": b"\0"})) == (A, "")
    assert read(pack({"data": b"1;2\n"}), delimiter="semicolon") == ([[1, 2]], "")
    both = pack({"d/a.mtx": MATRIX, "d/b.mtx": VECTOR})
    for name in ("a", "a.mtx", "d/a.mtx"):
        assert read(both, variable=name) == (A, "")
    with pytest.raises(LowprecError, match=r"several files: d/a.mtx, d/b.mtx\. .*:d/a.mtx on"):
        read(both)
    with pytest.raises(LowprecError, match="Unknown file 'c'"):
        read(both, variable="c")
    with pytest.raises(LowprecError, match=r"a.csv \(a.mtx\), line 2: .* cut short"):
        read(pack({"a.mtx": MATRIX[:-2]}))


def test_a_zip_is_an_npz_only_if_all_its_members_are_npy(read):
    x = saved(np.save, np.ones(2))
    with pytest.raises(LowprecError, match=r"several files: A\.mtx, x\.npy"):
        read(both := zipped({"A.mtx": MATRIX, "x.npy": x}))
    assert (read(both, variable="A")[0], read(both, variable="x")[0]) == (A, [[1], [1]])
    assert read(zipped({"x.npy": x, "__MACOSX/._x.npy": b"\0"})) == ([[1], [1]], "")
    assert "skipped README" in read(zipped({"x.npy": x, "README": b"About"}))[1]


@pytest.mark.parametrize(
    ("kind", "target"), [(tarfile.LNKTYPE, "./d/a.mtx"), (tarfile.SYMTYPE, "a.mtx")]
)
def test_a_link_stands_for_a_member(read, kind, target):
    stream = io.BytesIO(tar({"d/a.mtx": MATRIX}, bytes))
    with tarfile.open(fileobj=stream, mode="a") as archive:
        for name, leads_to in {"d/b.mtx": target, "d/c.mtx": "../../absent.mtx"}.items():
            link = tarfile.TarInfo(name)
            link.type, link.linkname = kind, leads_to
            archive.addfile(link)
    assert read(stream.getvalue(), variable="b.mtx")[0] == read(stream.getvalue())[0] == A
    with pytest.raises(LowprecError, match="Unknown file"):
        read(stream.getvalue(), variable="c.mtx")


@pytest.mark.parametrize("name", ["a.mtx", "a.npy"])
@pytest.mark.parametrize(("place", "value", "message"), [(8, 1, "encrypted"), (10, 9, "Deflate64")])
def test_a_zip_that_cannot_be_opened_is_not_called_damaged(read, name, place, value, message):
    content = bytearray(zipped({name: MATRIX}))
    content[content.index(b"PK\x01\x02") + place] = value  # the flags, or the compression
    with pytest.raises(LowprecError, match=message):
        read(bytes(content))


def test_damage_that_only_the_checksum_shows_is_found(read):
    for content in (tar({"a.mtx": MATRIX}, bytes), saved(np.save, np.eye(2)) + b"4\n"):
        damaged = gzip.compress(content, 0).replace(b"4\n", b"5\n")
        with pytest.raises(LowprecError, match="CRC"):
            read(damaged)


def saved(save, *arguments, **keywords):
    save(stream := io.BytesIO(), *arguments, **keywords)
    return stream.getvalue()


def long_header():
    info = tarfile.TarInfo("name")
    info.type, info.size = tarfile.GNUTYPE_LONGNAME, 24_000_000
    return gzip.compress(info.tobuf() + bytes(info.size), 1)


ZEROS = np.broadcast_to(0.0, (1500, 2000))  # 24 MB
TOO_LARGE = {
    "mtx in tar": lambda: tar({"a.mtx": BANNER + b"1500 2000\n" + b"0\n" * ZEROS.size}),
    "npy in tar": lambda: tar({"a.npy": saved(np.save, ZEROS)}),
    "npy in gzip": lambda: gzip.compress(saved(np.save, ZEROS), 1),
    "npz": lambda: saved(np.savez_compressed, A=ZEROS),
    "structure": lambda: saved(scipy.io.savemat, {"P": {"A": ZEROS}}, do_compression=True),
    "text in zip": lambda: zipped({"a.csv": (b"0," * 99 + b"0\n") * 30_000}),
    "tar header": long_header,
}


@pytest.mark.parametrize("kind", TOO_LARGE)
def test_the_limit_holds_before_memory_is_spent(tmp_path, kind):
    (path := tmp_path / "big").write_bytes(TOO_LARGE[kind]())
    tracemalloc.start()
    try:
        with pytest.raises(LowprecError, match=r"limit of 1,000,000|header is too long"):
            read_matrix(path, max_entries=1_000_000)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8_000_000


@pytest.mark.filterwarnings("ignore::lowprec.LowprecWarning")
def test_a_public_archive(shared_data):
    expected = scipy.io.mmread(shared_data / "mtx/west0067.mtx").toarray()
    np.testing.assert_array_equal(read_matrix(shared_data / "files/west0067.tar.gz"), expected)
