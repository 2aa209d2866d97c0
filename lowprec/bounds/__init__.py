"""The rounding model, and the perturbation theories of the QR factorization and the SVD.

`model` has the constants of the standard model of rounding, such as gamma_k. The theories say how
far the exact factors move when A does: `chang_paige` in norm, and `petkov` and `angelova_petkov`
entry by entry. They need ball arithmetic, so the names below load on first use.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from lowprec.bounds.angelova_petkov import (
        SVDCondition,
        SVDPerturbation,
        svd_condition,
        svd_perturbation,
    )
    from lowprec.bounds.chang_paige.condition import (
        QRCondition,
        pivoted_kappa_R_bound,
        qr_condition,
    )
    from lowprec.bounds.chang_paige.estimators import QRConditionEstimate, qr_condition_estimate
    from lowprec.bounds.chang_paige.perturbation import QRComponentwise, qr_componentwise
    from lowprec.bounds.perturbation import METHODS, complement_change
    from lowprec.bounds.petkov import (
        QREntrywiseCondition,
        QRPerturbation,
        qr_entrywise_condition,
        qr_perturbation,
    )

__all__ = [
    "METHODS",
    "QRComponentwise",
    "QRCondition",
    "QRConditionEstimate",
    "QREntrywiseCondition",
    "QRPerturbation",
    "SVDCondition",
    "SVDPerturbation",
    "complement_change",
    "pivoted_kappa_R_bound",
    "qr_componentwise",
    "qr_condition",
    "qr_condition_estimate",
    "qr_entrywise_condition",
    "qr_perturbation",
    "svd_condition",
    "svd_perturbation",
]
_CHANG_PAIGE = ("chang_paige.condition", "chang_paige.estimators", "chang_paige.perturbation")


def __getattr__(name: str) -> Any:
    if name in __all__:
        for home in ("perturbation", "petkov", "angelova_petkov", *_CHANG_PAIGE):
            if hasattr(module := import_module(f"{__name__}.{home}"), name):
                return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
