"""lowprec shows what rounding does to a matrix factorization."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from lowprec.version import __version__ as __version__

# Names load on first use, so that importing lowprec costs nothing.
_SUBPACKAGES = ("bounds", "papers", "reference")
_EXPORTS = {
    "arithmetic": ("Arithmetic", "Format", "chop"),
    "arrays": ("RoundedArray", "array"),
    "simulation": ("simulated",),
    "errors": ("LowprecError", "LowprecWarning"),
    "core.users.functions": ("native",),
    "analysis": ("Check", "Report", "analyze", "measure"),
    "problems.qr.declaration": ("qr", "qr_steps", "analyze_qr"),
    "problems.lu.declaration": ("lu", "lu_steps", "analyze_lu"),
    "problems.cholesky.declaration": ("cholesky", "cholesky_steps", "analyze_cholesky"),
    "problems.solve.declaration": ("solve", "analyze_solve"),
    "problems.lstsq.declaration": ("lstsq", "analyze_lstsq", "rowwise_witness"),
    "problems.function.declaration": ("evaluate",),
    "sensitivity": ("qr_sensitivity", "svd_sensitivity"),
    "signs.comparison": ("compare_signs",),
    "signs.sequences": ("rank_signs",),
    "lines": ("blame", "tune"),
    "matrices": ("gallery", "read_matrix", "write_matrix"),
    "studies.running.runner": ("run_study",),
    "searching": ("search",),
    "studies.storing.store": ("load_results",),
    "studies.reporting": ("write_report",),
}
_HOME = {name: module for module, names in _EXPORTS.items() for name in names}

__all__ = sorted([*_HOME, *_SUBPACKAGES])

if TYPE_CHECKING:
    from lowprec import bounds as bounds
    from lowprec import papers as papers
    from lowprec import reference as reference
    from lowprec.analysis import Check as Check
    from lowprec.analysis import Report as Report
    from lowprec.analysis import analyze as analyze
    from lowprec.analysis import measure as measure
    from lowprec.arithmetic import Arithmetic as Arithmetic
    from lowprec.arithmetic import Format as Format
    from lowprec.arithmetic import chop as chop
    from lowprec.arrays import RoundedArray as RoundedArray
    from lowprec.arrays import array as array
    from lowprec.core.users.functions import native as native
    from lowprec.errors import LowprecError as LowprecError
    from lowprec.errors import LowprecWarning as LowprecWarning
    from lowprec.lines import blame as blame
    from lowprec.lines import tune as tune
    from lowprec.matrices import gallery as gallery
    from lowprec.matrices import read_matrix as read_matrix
    from lowprec.matrices import write_matrix as write_matrix
    from lowprec.problems.cholesky.declaration import analyze_cholesky as analyze_cholesky
    from lowprec.problems.cholesky.declaration import cholesky as cholesky
    from lowprec.problems.cholesky.declaration import cholesky_steps as cholesky_steps
    from lowprec.problems.function.declaration import evaluate as evaluate
    from lowprec.problems.lstsq.declaration import analyze_lstsq as analyze_lstsq
    from lowprec.problems.lstsq.declaration import lstsq as lstsq
    from lowprec.problems.lstsq.declaration import rowwise_witness as rowwise_witness
    from lowprec.problems.lu.declaration import analyze_lu as analyze_lu
    from lowprec.problems.lu.declaration import lu as lu
    from lowprec.problems.lu.declaration import lu_steps as lu_steps
    from lowprec.problems.qr.declaration import analyze_qr as analyze_qr
    from lowprec.problems.qr.declaration import qr as qr
    from lowprec.problems.qr.declaration import qr_steps as qr_steps
    from lowprec.problems.solve.declaration import analyze_solve as analyze_solve
    from lowprec.problems.solve.declaration import solve as solve
    from lowprec.searching import search as search
    from lowprec.sensitivity import qr_sensitivity as qr_sensitivity
    from lowprec.sensitivity import svd_sensitivity as svd_sensitivity
    from lowprec.signs.comparison import compare_signs as compare_signs
    from lowprec.signs.sequences import rank_signs as rank_signs
    from lowprec.simulation import simulated as simulated
    from lowprec.studies.reporting import write_report as write_report
    from lowprec.studies.running.runner import run_study as run_study
    from lowprec.studies.storing.store import load_results as load_results


def __getattr__(name: str) -> Any:
    if name in _SUBPACKAGES:
        return import_module(f"lowprec.{name}")
    if name in _HOME:
        return getattr(import_module(f"lowprec.{_HOME[name]}"), name)
    raise AttributeError(f"module 'lowprec' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
