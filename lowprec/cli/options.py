"""Options that commands share.

A command takes single options (`as_json: JsonOption = False`) or whole groups
(`source: MatrixInput`, `arithmetic: ArithmeticOptions`), whose fields become its options.
Nothing heavy is imported here, so that `--help` is quick.
"""

import warnings
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Annotated, Any

import typer

from lowprec.errors import LowprecWarning

if TYPE_CHECKING:
    from lowprec.arithmetic import Arithmetic
    from lowprec.inputs import Array


def option(section: str | None, *flags: str, help: str, metavar: str | None = None) -> Any:
    """A Typer option, listed in the help under the heading `section`."""
    return typer.Option(*flags, help=help, metavar=metavar, rich_help_panel=section)


MatrixArgument = Annotated[
    str,
    typer.Argument(
        metavar="MATRIX",
        help='A file, a gallery entry such as randn:m=30,n=10, or a literal such as "[1 2; 3 4]".',
    ),
]
FORMAT_FLAGS = ("-p", "--format", "--precision")
JsonOption = Annotated[
    bool, option("Output", "--json", help="Print one JSON object, and nothing else.")
]
AllBoundsOption = Annotated[
    bool, option("Output", "--all-bounds", help="Show every bound, and why any does not apply.")
]
PlotOption = Annotated[
    str | None,
    option("Output", "--plot", metavar="FILE", help="Draw a figure in a .png, .pdf or .svg."),
]
MeasuresOption = Annotated[
    list[str] | None,
    option(
        "Output",
        "--measures",
        metavar="NAMES",
        help="Only these, with commas between them; or none.  [default: all]",
    ),
]
ExactOption = Annotated[
    bool, option("Input", "--exact", help="Do not round decimal text to binary64 first.")
]
MaxEntriesOption = Annotated[
    int | None,
    option(
        "Input", "--max-entries", metavar="N", help="The size limit, for reading and for analysis."
    ),
]
FormatOption = Annotated[
    str,
    option(
        "Arithmetic",
        *FORMAT_FLAGS,
        metavar="FORMAT",
        help="A name from `lowprec formats`, or t=17, or t=11,emax=15, or u=1e-5.",
    ),
]
RoundingOption = Annotated[
    str,
    option(
        "Arithmetic",
        "--rounding",
        metavar="R",
        help="nearest, nearest-away, nearest-zero, up, down, zero, odd, stochastic or "
        "stochastic-equal.",
    ),
]
SeedOption = Annotated[
    int | None,
    option("Arithmetic", "--seed", metavar="N", help="Seed of stochastic rounding and bit flips."),
]
AccumulateOption = Annotated[
    str | None,
    option(
        "Arithmetic", "--accumulate", metavar="FORMAT", help="A wider format for inner products."
    ),
]
FmaOption = Annotated[
    bool, option("Arithmetic", "--fma", help="Round a*b + c once in inner products and updates.")
]
SummationOption = Annotated[
    str,
    option(
        "Arithmetic",
        "--summation",
        metavar="S",
        help="recursive, pairwise, blocked or compensated.",
    ),
]
BlockOption = Annotated[
    int, option("Arithmetic", "--block", metavar="N", help="Block length of blocked summation.")
]
BackendOption = Annotated[
    str, option("Arithmetic", "--backend", metavar="B", help="auto, compiled, mpmath or pychop.")
]
TensorCoreOption = Annotated[
    str | None,
    option(
        "Arithmetic",
        "--tensor-core",
        metavar="GPU:FORMAT",
        help="Run matrix products on a tensor core, such as A100:half.",
    ),
]
SaturateOption = Annotated[
    bool, option("Arithmetic", "--saturate", help="Overflow to the largest finite number.")
]
NoSubnormalsOption = Annotated[
    bool, option("Arithmetic", "--no-subnormals", help="Flush subnormal results to zero.")
]
FlipOption = Annotated[
    float,
    option("Arithmetic", "--flip", metavar="P", help="Probability of a bit flip in each result."),
]
ThreadsOption = Annotated[
    int, option("Arithmetic", "--threads", metavar="N", help="Threads; results do not change.")
]


@dataclass(frozen=True)
class MatrixInput:
    """The matrix argument, and the options that say how to read a file."""

    matrix: MatrixArgument
    variable: Annotated[
        str | None,
        option(
            "Input", "--variable", metavar="NAME", help="The array to take from a file of several."
        ),
    ] = None
    delimiter: Annotated[
        str | None,
        option("Input", "--delimiter", metavar="D", help="comma, semicolon, tab, space or bar."),
    ] = None
    decimal: Annotated[
        str | None, option("Input", "--decimal", metavar="D", help="Decimal mark: point or comma.")
    ] = None
    skip_rows: Annotated[
        int | None,
        option("Input", "--skip-rows", metavar="N", help="Lines before the first row of numbers."),
    ] = None
    skip_columns: Annotated[
        int | None, option("Input", "--skip-columns", metavar="N", help="Columns of row labels.")
    ] = None
    layout: Annotated[
        str | None,
        option("Input", "--layout", metavar="L", help="table, triplets or symmetric (triplets)."),
    ] = None
    exact: ExactOption = False
    max_entries: MaxEntriesOption = None

    @property
    def limit(self) -> int:
        return size_limit(self.max_entries)

    def load(self, functions: dict[str, Any] | None = None) -> "Array":
        from lowprec.matrices import load_matrix
        from lowprec.matrices.sources import generated

        if functions and (A := generated(self.matrix, functions, self.limit)) is not None:
            return A
        options: dict[str, Any] = asdict(self) | {"max_entries": self.limit}
        return load_matrix(options.pop("matrix"), **options)


@dataclass(frozen=True)
class ArithmeticOptions:
    format: FormatOption = "half"
    rounding: RoundingOption = "nearest"
    seed: SeedOption = None
    accumulate: AccumulateOption = None
    fma: FmaOption = False
    summation: SummationOption = "recursive"
    block: BlockOption = 32
    backend: BackendOption = "auto"
    tensor_core: TensorCoreOption = None
    saturate: SaturateOption = False
    no_subnormals: NoSubnormalsOption = False
    flip: FlipOption = 0.0
    threads: ThreadsOption = 1

    @property
    def random(self) -> bool:
        from lowprec.arithmetic.rounding import as_rounding, needs_seed

        return needs_seed(as_rounding(self.rounding), self.flip)

    def warn_of_idle_seed(self) -> None:
        """A loop over --seed would otherwise pass for a sample of random matrices."""
        if self.seed is not None and not self.random:
            warnings.warn(
                "--seed changes nothing, since the rounding is not random. A gallery matrix has "
                f"its own seed, as in randn:n=10,seed={self.seed}.",
                LowprecWarning,
                stacklevel=1,
            )

    def build(self) -> "Arithmetic":
        from lowprec.arithmetic import Arithmetic, as_format

        keywords = asdict(self)
        fmt = as_format(keywords.pop("format"))
        if keywords.pop("no_subnormals"):
            fmt = replace(fmt, subnormals=False)
        return Arithmetic(fmt, **keywords)


def size_limit(max_entries: int | None) -> int:
    """The value of --max-entries, or the default limit."""
    from lowprec.inputs import MAX_ENTRIES, whole_number

    return MAX_ENTRIES if max_entries is None else whole_number("--max-entries", max_entries, 1)


def listed(given: list[str] | None) -> list[str] | None:
    """The names in a list, which may be repeated or have commas. None stands for all."""
    names = [name.strip() for item in given or () for name in item.split(",")]
    names = [name for name in names if name] or names
    return None if set(map(str.lower, names)) <= {"all"} else names


def measures_of(algorithm: str, given: list[str] | None) -> tuple[str, ...] | None:
    """The value of --measures, checked; None if it was not given."""
    from lowprec.analysis.driver import chosen

    if (names := listed(given)) is None:
        return None
    return () if list(map(str.lower, names)) == ["none"] else chosen(names, algorithm)
