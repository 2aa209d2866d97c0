"""What other libraries, settings and crashes can do to the process that lowprec runs in."""

import ctypes
import ctypes.util
import os
import platform
import struct
import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import pytest

import lowprec as lp

FLUSH_TO_ZERO, DENORMALS_ARE_ZERO, ROUND_UP = 0x8000, 0x40, 0x4000


@contextmanager
def processor_mode(flags):
    """Sets bits of the MXCSR register, as a library built with -ffast-math does."""
    if (platform.machine(), platform.libc_ver()[0]) != ("x86_64", "glibc"):
        pytest.skip("the test knows only glibc's fenv_t on x86-64")
    libm, saved = ctypes.CDLL(ctypes.util.find_library("m")), ctypes.create_string_buffer(32)
    libm.fegetenv(saved)
    libm.fesetenv(saved.raw[:28] + struct.pack("I", struct.unpack("I", saved.raw[28:])[0] | flags))
    try:
        yield
    finally:
        libm.fesetenv(saved)


@pytest.mark.parametrize("flags", [FLUSH_TO_ZERO, DENORMALS_ARE_ZERO])
def test_flush_to_zero_is_refused_where_it_would_change_results(flags):
    used = lp.Arithmetic("double")
    assert used.add(1e-310, 1e-310) == 2e-310
    for work in (
        lambda: used.add(1e-310, 1e-310),
        lambda: lp.chop(1e-310, "quad"),
        lambda: lp.lu(np.eye(2), "t=17"),
        lambda: lp.qr(np.eye(2), lp.Arithmetic("half", accumulate="double")),
    ):
        with pytest.raises(lp.LowprecError, match="flush-to-zero"), processor_mode(flags):
            work()


@pytest.mark.parametrize("name", ["half", "bfloat16", "single"])
def test_narrow_formats_keep_their_subnormal_numbers_under_flush_to_zero(name):
    A = np.random.default_rng(1).standard_normal((20, 20)) * lp.Arithmetic(name).format.xmin * 4
    expected = lp.qr(A, name)
    with pytest.warns(lp.LowprecWarning, match="flush-to-zero"):  # noqa: SIM117
        with processor_mode(FLUSH_TO_ZERO | DENORMALS_ARE_ZERO):
            f = lp.qr(A, name)
    assert expected.events.underflow
    np.testing.assert_array_equal(f.R, expected.R)


def test_another_rounding_mode_of_the_processor_is_refused():
    with pytest.raises(lp.LowprecError, match="not rounding to nearest"), processor_mode(ROUND_UP):
        lp.chop(0.1)


def test_kernels_compile_despite_numba_disable_jit_and_a_damaged_cache(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_DISABLE_JIT": "1"}
    program = """if True:
        import logging, os, pathlib, sys, lowprec as lp
        from lowprec.arithmetic.backends.compiled import interpreted, loops
        interpreted.Allowance.seconds = 0
        logging.basicConfig(stream=sys.stdout, level="INFO", format="%(message)s")
        for pattern, kept in [("none", 0), ("*.nb?", 0), ("*.nbc", 0), ("*.nbi", 40), ("none", 0)]:
            for file in pathlib.Path(os.environ["NUMBA_CACHE_DIR"]).rglob(pattern):
                file.write_bytes(file.read_bytes()[:kept])
            loops.scalar.cache_clear()
            print(lp.Arithmetic("half").add(2048.0, 1.0))
    """
    printed = subprocess.check_output([sys.executable, "-c", program], env=environment, text=True)
    assert printed.splitlines() == ["Compiling the scalar kernel", "2048.0"] * 4 + ["2048.0"]
