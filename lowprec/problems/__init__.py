"""One folder for each problem: its declaration, result, measures, methods and their analyses."""

from lowprec.core.registry import PROBLEMS

__all__ = ["PROBLEMS"]

for _name, _help in {
    "qr": "QR factorization, with its errors beside their bounds.",
    "lu": "LU factorization, with its errors beside their bounds.",
    "cholesky": "Cholesky factorization, with its errors beside their bounds.",
    "solve": "Solve A x = b, and analyze the solution.",
    "lstsq": "Minimize ||b - A x||_2, and analyze the solution.",
    "function": "Evaluate any function, and measure its error. Also `lowprec evaluate`.",
}.items():
    PROBLEMS.register(_name, f"lowprec.problems.{_name}.declaration", _help)
PROBLEMS.aliases["evaluate"] = "function"
