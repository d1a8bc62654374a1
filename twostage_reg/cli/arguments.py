"""The commands and their flags. A flag has the name of the Python option that it sets."""

import argparse
import difflib
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

from .. import __version__

FORMATS = ("text", "csv", "json", "latex", "markdown", "html", "word")
SHOWS = ("effects", "coefficients", "by-stratum")
SATURATION_SHOWS = ("cell-means", "average-direct-effect", "joint-tests", "complier-effects")
READING = (
    "text_columns",
    "number_columns",
    "na_values",
    "sheet",
    "header_row",
    "delimiter",
    "decimal",
    "encoding",
)
SEVERAL: dict[str, Any] = {"nargs": "+", "action": "extend"}
FILE_HELP = "a CSV, TSV, Excel, Stata, SPSS or Parquet file with one row per person"


class Parser(argparse.ArgumentParser):
    """Reports a mistake in one message, without the page of usage above it."""

    def __init__(self, **settings: Any) -> None:
        # An abbreviation that works today would break when another flag is added.
        super().__init__(**settings, allow_abbrev=False)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"error: {message}. See: {self.prog} --help\n")


def parse(arguments: Sequence[str] | None) -> argparse.Namespace:
    parser = Parser(prog="twostage-reg", description="Analyse and plan two-stage randomized experiments.")
    parser.add_argument("--version", action="version", version=f"twostage-reg {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, (summary, add_flags) in COMMANDS.items():
        add_flags(commands.add_parser(name, help=summary, description=f"{summary[0].upper()}{summary[1:]}."))
    arguments = sys.argv[1:] if arguments is None else list(arguments)
    options, extra = parser.parse_known_args(arguments or ["--help"])
    if extra:
        commands.choices[options.command].error(_unexpected(extra, commands.choices[options.command]))
    if getattr(options, "size_strata", None) == []:  # the bare flag
        options.size_strata = True
    if len(getattr(options, "shares", None) or ()) == 1 and options.saturations is None:
        options.shares = options.shares[0]
    return options


def _unexpected(extra: list[str], parser: argparse.ArgumentParser) -> str:
    if not extra[0].startswith("--"):
        return f"{extra[0]!r} was not expected. Put a formula, a pattern or a name with spaces in quotes"
    near = difflib.get_close_matches(extra[0].partition("=")[0], parser._option_string_actions, n=1)
    return f"There is no flag {extra[0]}" + (f"; the nearest is {near[0]}" if near else "")


def _fit(parser: Parser) -> None:
    parser.usage = "%(prog)s FILE FORMULA --cluster COLUMN --treatment COLUMN [flags]"
    parser.add_argument(
        "file", metavar="FILE", help=f"{FILE_HELP}; or a folder or quoted glob of Parquet files"
    )
    parser.add_argument(
        "formula", metavar="FORMULA", help='such as "y ~ primary + spillover"; it is run as Python code'
    )
    design = _design(parser)
    design.add_argument("--saturation", action="store_true", help='several arms; the formula is like "y ~ 1"')
    design.add_argument("--uptake", metavar="COLUMN", help="with --saturation: who took the treatment up")
    design.add_argument(
        "--reference", metavar="ARM", help="with --saturation: the base arm (default: lowest)"
    )
    model = parser.add_argument_group("analysis")
    _estimand(model)
    model.add_argument("--estimand-weights", metavar="COLUMN", help="each member's weight in the estimand")
    model.add_argument("--estimator", choices=("unbiased", "hajek", "simple"))
    model.add_argument(
        "--level", choices=("individual", "household", "cluster"), help="the regression's rows"
    )
    _strata(model)
    model.add_argument("--holdout", metavar="FILE", help="rows on which the covariates' slopes are learned")
    _outcomes(model)
    model.add_argument(
        "--cov-type",
        default="CR2",
        metavar="TYPE",
        help="CR2 (default), CR0, CR1, CR1S, CR3, HC2 or nonrobust",
    )
    model.add_argument(
        "--no-use-t", dest="use_t", action="store_false", help="normal tests in place of Satterthwaite's t"
    )
    _alpha(model)
    model.add_argument("--verify", action="store_true", help="check against randomization inference, or fail")
    output = _output(parser)
    output.add_argument(
        "--show",
        choices=(*SHOWS, *SATURATION_SHOWS),
        metavar="WHAT",
        help=f"{', '.join(SHOWS)}; with --saturation also {', '.join(SATURATION_SHOWS)} "
        "(default: effects, or with --uptake complier-effects)",
    )
    output.add_argument("--intervals", action="store_true", help="a table with intervals in place of errors")
    output.add_argument("--stars", action="store_true", help="a table that marks p below 0.1, 0.05 and 0.01")
    _appearance(output)
    _reading(parser)


def _balance(parser: Parser) -> None:
    parser.usage = "%(prog)s FILE COVARIATE [COVARIATE ...] --cluster COLUMN --treatment COLUMN [flags]"
    parser.add_argument("file", metavar="FILE", help=FILE_HELP)
    parser.add_argument("covariates", metavar="COVARIATE", nargs="+", help="column names")
    _design(parser).add_argument("--saturation", action="store_true", help="compare each arm with the lowest")
    _appearance(_output(parser))
    _reading(parser)


def _test(parser: Parser) -> None:
    parser.usage = "%(prog)s FILE OUTCOME --cluster COLUMN --treatment COLUMN --null EFFECT [flags]"
    parser.add_argument("file", metavar="FILE", help=FILE_HELP)
    parser.add_argument(
        "outcome", metavar="OUTCOME", help='a column, or Python code such as "np.log1p(days)"'
    )
    _strata(_design(parser))
    test = parser.add_argument_group("test")
    test.add_argument("--null", choices=("primary", "spillover"), required=True, help="the effect to test")
    _outcomes(test)
    test.add_argument("--draws", type=int, default=10_000, help="random relabellings (default: 10000)")
    test.add_argument("--seed", type=int, help="(default: one is drawn, and reported)")
    _alpha(test)
    _output(parser, ("text", "csv", "json"))
    _reading(parser)


def _assign(parser: Parser) -> None:
    parser.usage = "%(prog)s FILE --cluster COLUMN --seed SEED [flags]"
    parser.add_argument("file", metavar="FILE", help=f"the roster: {FILE_HELP}")
    design = parser.add_argument_group("design")
    design.add_argument("--cluster", metavar="COLUMN", required=True, help="the household or village id")
    design.add_argument("--seed", type=int, required=True, help="the same seed gives the same assignment")
    _arms(design)
    _strata(design)
    design.add_argument(
        "--treatment", metavar="NAME", default="treated", help="new column (default: treated)"
    )
    design.add_argument("--arm", metavar="NAME", default="arm", help="new column (default: arm)")
    _output(parser, ("csv", "json"))
    _reading(parser)


def _power(parser: Parser) -> None:
    parser.usage = "%(prog)s --effect EFFECT --sizes SIZE [SIZE ...] --icc ICC [flags]"
    question = parser.add_argument_group("give two of these, and the third is found")
    question.add_argument("--effect-size", metavar="SIZE", type=float, help="in the outcome's units")
    question.add_argument("--clusters", metavar="N", type=int, help="in all arms together")
    question.add_argument("--power", type=float, help="such as 0.8")
    design = parser.add_argument_group("design")
    design.add_argument("--effect", required=True, help="such as primary, spillover, direct or overall")
    design.add_argument(
        "--sizes", metavar="SIZE", type=_size, required=True, help="such as 4, or 2:0.6 3:0.4", **SEVERAL
    )
    design.add_argument("--icc", type=float, required=True, help="the outcome's intraclass correlation")
    design.add_argument("--sd", type=float, help="the outcome's standard deviation (default: 1)")
    design.add_argument("--mean", type=float, help="the comparison group's mean outcome")
    _arms(design)
    design.add_argument("--arm", type=float, help="with --saturations: the one whose effect is meant")
    design.add_argument("--reference", metavar="ARM", type=float, help="the base arm (default: lowest)")
    _estimand(design)
    design.add_argument("--estimator", choices=("unbiased", "hajek"))
    _alpha(design)
    _output(parser, ("text", "csv", "json"))


def _size(text: str) -> tuple[int, float]:
    size, _, frequency = text.partition(":")
    try:
        return int(size), float(frequency or 1)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a size, or a size and its share as in 2:0.6"
        ) from None


def _arms(group: Any) -> None:
    shares = {"metavar": "SHARE", "type": float, **SEVERAL}
    group.add_argument("--shares", help="of households treated, or of clusters at each saturation", **shares)
    group.add_argument("--saturations", help="the share that each arm treats (default: one person)", **shares)


def _demo(parser: Parser) -> None:
    parser.add_argument("--seed", type=int, default=0, help="of the simulated study (default: 0)")


def _simulate(parser: Parser) -> None:
    parser.add_argument("--seed", type=int, default=0, help="(default: 0)")
    parser.add_argument("--draws", type=int, default=2000, help="assignments per setting (default: 2000)")
    parser.add_argument("--plot", metavar="FILE", help="save coverage against the ICC as .png, .pdf or .svg")


def _design(parser: Parser) -> Any:
    group = parser.add_argument_group("design")
    group.add_argument("--cluster", metavar="COLUMN", required=True, help="the household or village id")
    group.add_argument(
        "--treatment", metavar="COLUMN", help="who was treated (default: columns primary and spillover)"
    )
    group.add_argument("--arm", metavar="COLUMN", help="the first-stage assignment")
    return group


def _estimand(group: Any) -> None:
    group.add_argument(
        "--estimand",
        choices=("household", "cluster", "individual"),
        help="who counts once (default: household)",
    )


def _strata(group: Any) -> None:
    group.add_argument("--strata", metavar="COLUMN", help="household-level columns", **SEVERAL)
    group.add_argument(
        "--size-strata",
        metavar="EDGE",
        nargs="*",
        type=int,
        help="by each size, or lower edges such as 2 3 4",
    )


def _outcomes(group: Any) -> None:
    group.add_argument("--offset", metavar="COLUMN", help="fixed predictions to subtract from the outcome")
    group.add_argument(
        "--missing",
        choices=("drop", "raise"),
        default="drop",
        help="rows with gaps (default: drop, and warn)",
    )


def _alpha(group: Any) -> None:
    group.add_argument("--alpha", type=float, default=0.05, help="one minus the coverage (default: 0.05)")


def _output(parser: Parser, formats: Sequence[str] = FORMATS) -> Any:
    group = parser.add_argument_group("output")
    group.add_argument("--output", metavar="FILE", help="write here in place of standard output")
    group.add_argument("--format", choices=formats, help=f"(default: by --output's ending, or {formats[0]})")
    if "latex" in formats:
        group.add_argument("--standalone", action="store_true", help="LaTeX as a whole document")
    parser.set_defaults(formats=formats)
    return group


def _appearance(group: Any) -> None:
    group.add_argument("--digits", type=int, metavar="N", help="decimals in a table")
    group.add_argument(
        "--labels", metavar="NAME=WORDS", type=_label, help="words to show for a name", default=[], **SEVERAL
    )
    group.add_argument("--plot", metavar="FILE", help="save a figure as .png, .pdf or .svg")


def _label(text: str) -> tuple[str, str]:
    name, sign, words = text.partition("=")
    if not sign:
        raise argparse.ArgumentTypeError(f'{text!r} is not like "primary=Treated child"')
    return name, words


def _reading(parser: Parser) -> None:
    group = parser.add_argument_group("reading the file (each is found from the file where that is safe)")
    group.add_argument("--text-columns", metavar="COLUMN", help="ids or categories", **SEVERAL)
    group.add_argument("--number-columns", metavar="COLUMN", help="numbers, even if written 08", **SEVERAL)
    group.add_argument(
        "--na-values", metavar="VALUE", help="more spellings of missing, such as -99", **SEVERAL
    )
    group.add_argument("--sheet", help="a name, or a number from 1")
    group.add_argument("--header-row", metavar="N", type=int, help="the row of column names, from 1")
    group.add_argument("--delimiter", metavar="CHARACTER", help="one character, tab or space")
    group.add_argument("--decimal", metavar="MARK", help=". or ,")
    group.add_argument("--encoding", metavar="NAME", help="a code page such as cp1251")


COMMANDS = {
    "fit": ("estimate primary and spillover effects from a data file", _fit),
    "balance": ("compare covariates at each stage of randomization", _balance),
    "test": ("test exactly for no primary effect, or for no spillover", _test),
    "assign": ("draw a two-stage assignment for a roster", _assign),
    "power": ("find the power, the detectable effect or the number of clusters", _power),
    "demo": ("analyse a simulated attendance study and verify the results", _demo),
    "simulate": ("run the simulation studies of Basse and Feller", _simulate),
}
