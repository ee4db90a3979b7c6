"""One run for each stock in a table: in parallel, resumable, and with little in memory."""

import hashlib
import json
import tempfile
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from lamna._batch.progress import BatchProgress
from lamna._batch.runner import Compute, settled, stream
from lamna._core.errors import LamnaError, RunStopped, within
from lamna._core.files import atomic, file_name
from lamna._core.fingerprint import fingerprint
from lamna._core.resources import code_identity
from lamna._modelling.variants import base_of
from lamna._run.assessment import carry_out
from lamna._run.folder import (
    STAMP,
    WORK_FOLDER,
    check_writable,
    clear,
    is_intact,
    manifest_of,
    staged,
)
from lamna._run.output import Formats, fill, write_as
from lamna._sections.overview import Facts, Overview, facts_of
from lamna._sections.plan import Plan
from lamna._sections.result import Result
from lamna._tables.stocks import Stocks, StocksFound
from lamna._tables.table_flags import TableFlags

_LONGEST_FOLDER = 50  # letters, each of which may take four bytes
Finished = tuple[Facts, dict[str, bytes]]  # with each file's content, since a worker may be remote


class StockPlans:
    """`build` makes a plan from tables to which it has applied `flags`."""

    def __init__(self, build: Callable[[], Plan], flags: TableFlags, column: str) -> None:
        self._build, self._flags, self._stocks = build, flags, Stocks(column)
        self.title = ""
        flags.stocks = self._stocks
        with suppress(StocksFound):
            build()
            raise LamnaError(f"this run has no table that '{column}' could divide")

    def __len__(self) -> int:
        return len(self._stocks.names)

    def first(self) -> Plan:
        """That of the first stock that has one. If none has, the mistake is likely the run's."""
        for _, plan in self:
            if isinstance(plan, Plan):
                return plan
        self._stocks.current = name = self._stocks.names[0]
        with within(f"no stock could be read. The first, '{name}'"):
            plan = self._build()
            self._flags.check()
        return plan

    def __iter__(self) -> Iterator[tuple[str, Plan | str]]:
        """Each stock, with its plan or what is wrong. A later table may add stocks on the way."""
        for name in self._stocks.names:
            self._stocks.current = name
            try:
                plan = self._build()
                self._flags.check()
            except LamnaError as error:
                yield name, str(error)
            else:
                self.title = plan.options.title
                plan.options = plan.options.replace(title=f"{name}: {self.title}")
                yield name, plan


@dataclass
class StocksRun:
    folder: Path
    compute: Compute
    formats: Formats
    kept: list[Path] = field(default_factory=list)  # users' files that were in the way
    _facts: dict[str, Facts] = field(default_factory=dict)
    _running: dict[str, str] = field(default_factory=dict)  # each stock, by its key

    def carry_out(self, plans: StockPlans) -> Result:
        check_writable(self.folder, ["results.nc", "stocks.csv"])
        with BatchProgress("Stocks", 0, len(plans), self.compute.progress) as progress:
            tasks = self._tasks(plans, progress)
            with closing(stream(tasks, len(plans), self.compute, progress)) as outcomes:
                for key, outcome in outcomes:
                    self._store(key, outcome)
        if not any(facts["folder"] for facts in self._facts.values()):
            name, first = next(iter(self._facts.items()))
            raise LamnaError(f"no stock could be fitted. The first, '{name}': {first['error']}")
        result = Result(
            title=plans.title,
            interval=plans.first().options.interval,
            stocks=Overview.of(self._facts, self.formats.figures),
        )
        self.kept += write_as(result, self.folder, replace(self.formats, figures=True))
        self._clear_earlier_stocks()
        return result

    def _clear_earlier_stocks(self) -> None:
        """Those that have left the table, or could not be fitted this time."""
        current = [self.folder / each["folder"] for each in self._facts.values() if each["folder"]]
        for stamp in list(self.folder.glob(f"*/{WORK_FOLDER}/{STAMP}")):
            folder = stamp.parents[1]
            if _stamp(folder) and not any(map(folder.samefile, current)):
                clear(folder)

    def _tasks(
        self, plans: StockPlans, progress: BatchProgress
    ) -> Iterator[tuple[str, Callable[[], Finished]]]:
        taken = {"figures"}
        for name, plan in plans:
            folder = _folder_name(name, taken)
            if isinstance(plan, str):
                self._facts[name] = _failure(plan)
                progress.advance()
                continue
            plan, engines = self._settled(plan)
            key = fingerprint(
                code_identity(), replace(plan, last_results=None), engines, self.formats
            )
            stored = _stored_facts(self.folder / folder, key)
            self._facts[name] = (stored or {}) | {"folder": folder}
            if stored:
                progress.advance()
            else:
                self._running[key] = name
                yield key, partial(_finished, plan, self.formats)

    def _settled(self, plan: Plan) -> tuple[Plan, list[str]]:
        """The engine is chosen here, so that no worker chooses another."""
        engines = []
        for model in plan.models:
            settings, version = settled(
                plan.options.settings(model), base_of(model).program, self.compute
            )
            plan.options = plan.options.replace(engine=settings.engine)
            engines.append(version)
        return plan, engines

    def _store(self, key: str, outcome: Finished | str) -> None:
        name = self._running.pop(key)
        if isinstance(outcome, str):
            self._facts[name] = _failure(outcome)
            return
        (facts, files), folder = outcome, self.folder / self._facts[name]["folder"]
        try:
            with staged(folder, self.kept) as stage:
                for path, content in files.items():
                    (stage / path).parent.mkdir(exist_ok=True)
                    (stage / path).write_bytes(content)
        except LamnaError as error:
            raise RunStopped(f"{error} Run again: finished stocks will not be refitted.") from None
        with atomic(folder / WORK_FOLDER / STAMP) as stamp:
            stamp.write_text(json.dumps([key, _written(folder), facts]), encoding="utf-8")
        self._facts[name] |= facts


def _finished(plan: Plan, formats: Formats) -> Finished:
    result = carry_out(plan, Compute(jobs=1, progress=False))
    with tempfile.TemporaryDirectory(prefix="lamna-", ignore_cleanup_errors=True) as name:
        fill(stage := Path(name), result, formats)
        paths = (path for path in stage.rglob("*") if path.is_file())
        return facts_of(result), {p.relative_to(stage).as_posix(): p.read_bytes() for p in paths}


def _failure(reason: str) -> Facts:
    return {"folder": "", "converged": False, "error": " ".join(reason.split())}


def _written(folder: Path) -> str:
    """It changes if any other run writes there."""
    return hashlib.sha256(manifest_of(folder).read_bytes()).hexdigest()


def _stamp(folder: Path) -> tuple[str, Facts] | None:
    """The key and the facts of the stock there, unless another run has written there since."""
    with suppress(OSError, ValueError, TypeError):
        key, written, facts = json.loads((folder / WORK_FOLDER / STAMP).read_bytes())
        if written == _written(folder):
            return key, dict(facts)
    return None


def _stored_facts(folder: Path, key: str) -> Facts | None:
    stamp = _stamp(folder)
    return stamp[1] if stamp and stamp[0] == key and is_intact(folder) else None


def _folder_name(stock: str, taken: set[str]) -> str:
    """Different even where the file system ignores case."""
    name = file_name(stock[:_LONGEST_FOLDER])
    name = f"_{name}" if name.startswith("-") else name  # else a formula in stocks.csv
    if name.casefold() in taken:
        name += f"_{hashlib.sha256(stock.encode()).hexdigest()[:8]}"
    taken.add(name.casefold())
    return name
