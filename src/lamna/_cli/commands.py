"""The work behind the fitting commands. Each returns whether every fit passed its checks."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from lamna._batch.executors import processes_kept
from lamna._batch.runner import Compute
from lamna._cli.flags import Flags, given
from lamna._cli.terminal import plain_warnings, show_plan, show_result, show_stocks, show_where
from lamna._core.errors import LamnaError
from lamna._core.files import file_name, user_path
from lamna._modelling.model import Model
from lamna._modelling.variants import base_of
from lamna._run.assessment import carry_out
from lamna._run.comparing import compare_results
from lamna._run.folder import WORK_FOLDER, check_writable
from lamna._run.output import Formats, write_as
from lamna._run.reporting import report_again
from lamna._run.stocks import StockPlans, StocksRun
from lamna._run.toml_file import prepared, read_plan, stock_column
from lamna._sections.plan import Plan, RunOptions
from lamna._sections.registry import families
from lamna._tables.table_flags import TableFlags


def table_flags(flags: Flags) -> TableFlags:
    rows = given(where=flags.where, exclude=flags.exclude, keep=flags.keep, sheet=flags.sheet)
    rows |= given(sum_all=flags.sum_all or None, drop_zeros=flags.drop_zeros or None)
    rows |= given(encoding=flags.encoding, decimal=flags.decimal)
    return TableFlags(**rows, **given(columns=flags.column, ignore=flags.ignore))


def _overrides(flags: Flags) -> dict[str, Any]:
    return given(**{name: vars(flags).get(name) for name in RunOptions.model_fields})


def run_files(sources: Sequence[str], flags: Flags, last_results: Path | None) -> bool:
    names, tables = [file_name(Path(source).stem) for source in sources], table_flags(flags)
    if len({name.casefold() for name in names}) < len(names):
        raise LamnaError("two runs have the same name, and so the same folder: run them separately")
    overrides = _overrides(flags) | given(last_results=last_results)
    work: list[Plan | StockPlans] = []
    for source in sources:
        if by := flags.by or stock_column(source):
            own = table_flags(flags)
            work.append(StockPlans(partial(read_plan, source, overrides, own), own, by))
        else:
            work.append(read_plan(source, overrides, tables))
    if any(isinstance(each, Plan) for each in work):
        tables.check()
    folders = [flags.out / name for name in names] if len(names) > 1 else [flags.out]
    return _execute(dict(zip(folders, work, strict=True)), flags)


def run_model(make: Callable[[TableFlags], Model], title: str, flags: Flags) -> bool:
    """`make` applies the flags to its tables, checks them, and reads the tables."""
    tables, options = table_flags(flags), RunOptions(title=title, **_overrides(flags))

    def build() -> Plan:
        return prepared(Plan(options, make(tables)))

    work = StockPlans(build, tables, flags.by) if flags.by else build()
    return _execute({flags.out: work}, flags)


def compare_files(paths: Sequence[Path], out: Path, formats: Formats, verbose: bool) -> bool:
    folder = user_path(out)
    for path in (user_path(each).resolve() for each in paths):
        if folder.resolve() in (path, path.parent if path.name == "results.nc" else path):
            raise LamnaError(f"{out} holds a result that is being compared: choose another --out")
    result = compare_results(*paths)
    with plain_warnings():
        kept = write_as(result, folder, formats)
    show_result(result, kept, is_verbose=verbose)
    show_where(folder, has_report=formats.figures)
    return result.converged


def report_file(source: Path, out: Path | None, formats: Formats, verbose: bool) -> bool:
    with plain_warnings():
        result, folder, kept = report_again(user_path(source), out and user_path(out), formats)
    show_result(result, kept, is_verbose=verbose)
    show_where(folder)
    return result.converged


def _execute(work: Mapping[Path, Plan | StockPlans], flags: Flags) -> bool:
    plans = [each if isinstance(each, Plan) else each.first() for each in work.values()]
    methods = {m for plan in plans for each in plan.models for m in base_of(each).methods}
    if flags.method == "mle" and "mle" not in methods:
        able = " and ".join(name for name, each in families().items() if "mle" in each.kind.methods)
        raise LamnaError(f"--method mle is for {able} models, and there is none in this run")
    if flags.peels and not any(plan.headline for plan in plans):
        raise LamnaError("--peels needs a model fitted to data, and there is none in this run")
    if flags.no_figures and flags.figure_format and all(isinstance(w, Plan) for w in work.values()):
        raise LamnaError("--figure-format cannot go with --no-figures")
    formats = Formats(not flags.no_figures, flags.figure_format or (), flags.export or ())
    passed = [
        _execute_one(each, user_path(folder), flags, formats)
        if isinstance(each, Plan)
        else _execute_stocks(each, user_path(folder), flags, formats)
        for folder, each in work.items()
    ]
    return all(passed)


@processes_kept()
def _execute_one(plan: Plan, folder: Path, flags: Flags, formats: Formats) -> bool:
    cache = folder / WORK_FOLDER / "fits"
    compute = Compute(jobs=flags.jobs, scheduler=flags.scheduler, cache=cache)
    if flags.dry_run:
        show_plan(plan, in_full=True)
        return True
    check_writable(folder, ["results.nc"], plan.last_results_file)
    show_plan(plan, is_verbose=flags.verbose)
    result = carry_out(plan, compute)
    with plain_warnings():
        kept = write_as(result, folder, formats)
    show_result(result, kept, plan, is_verbose=flags.verbose)
    show_where(folder, has_report=not flags.no_figures)
    return result.converged


def _execute_stocks(plans: StockPlans, folder: Path, flags: Flags, formats: Formats) -> bool:
    show_plan(plans.first(), in_full=flags.dry_run, is_verbose=flags.verbose)
    if flags.dry_run:
        show_stocks(plans)
        return True
    compute = Compute(jobs=flags.jobs, scheduler=flags.scheduler)
    run = StocksRun(folder, compute, formats)
    with plain_warnings():
        result = run.carry_out(plans)
    show_result(result, run.kept, is_verbose=flags.verbose)
    show_where(folder)
    return result.converged
