"""Running a study: each step unless it is up to date, then the report and the web map."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, Literal

from spatialinteract.core.errors import (
    AnalysisError,
    OutputError,
    describe_fault,
    listing,
)
from spatialinteract.io.write.staging import check_replaceable, staged
from spatialinteract.toolbox import pages
from spatialinteract.toolbox import record as records
from spatialinteract.toolbox.executors import ends_the_run
from spatialinteract.toolbox.record import RECORD_NAME, Record
from spatialinteract.toolbox.registry import Tool
from spatialinteract.toolbox.spelling import respell
from spatialinteract.toolbox.step import Drawing, Step, dropped_counts
from spatialinteract.toolbox.study import Study
from spatialinteract.viz.opening import not_done
from spatialinteract.viz.studio import Studio, draw_now

_PAGES = ("report.html", "map.html", RECORD_NAME)


@dataclass(frozen=True)
class StepOutcome:
    """What came of a step: its record, or else the `error` that stopped it.

    A failure is `excused` if we chose the step ourselves and the data merely cannot support it.
    """

    tool: Tool
    status: Literal["done", "up to date", "not done"]
    record: Record
    error: str = ""
    excused: bool = False

    @property
    def warnings(self) -> list[str]:
        """The step's warnings. An excused failure is one; any other ends the run in an error."""
        if self.excused:
            return [not_done(self.tool.name, self.error)]
        return self.record.get("warnings", [])

    def chapter(self, study_folder: Path) -> pages.Chapter:
        """Give its part of the report."""
        failure = {"tool": self.tool.name, "error": self.error, "results": []}
        return {**(self.record or failure), "folder": study_folder / self.tool.name}


def run_study(
    study: Study,
    folder: Path,
    *,
    overwrite: bool,
    executor: Executor | None,
    studio: Studio | None,
    on_step: Callable[[StepOutcome], None],
    on_end: Callable[[Sequence[pages.Chapter], Sequence[str]], None],
) -> None:
    """Bring `folder` up to date with the study; `on_step` hears what came of each step.

    `on_end` gets the chapters of the report, once it is written, and any warnings about the pages.
    Figures are drawn in the `studio`, if there is one.

    A step that fails is reported and the rest go on. That ends in an `AnalysisError` once all
    else is written, unless the failure is excused.
    """
    # Fingerprints read every input, so a bad file or a refusal comes before any work.
    fingerprint = records.fingerprint_of(
        [study.title, study.tiles, study.positions],
        [file["sha256"] for file in records.describe_inputs(study.context)],
        [step.fingerprint for step in study.steps],
    )
    earlier = records.read_record(folder, "run")
    kept = {step.tool.name: _current_record(step, folder) for step in study.steps}
    inputs = {file["path"]: file for step in study.steps for file in step.inputs}
    inputs |= {file["path"]: file for file in records.describe_inputs([study.path, *study.context])}
    protected = [Path(path) for path in inputs]
    if not overwrite:
        _refuse_replacing(folder, kept, pages_changed=earlier.get("fingerprint") != fingerprint)
    order = studio.order if studio else draw_now

    def draw(result: Any, crs: Any) -> Drawing:
        return order(result, study.backdrop, crs)

    stale = not (all(kept.values()) and records.is_current(earlier, folder, fingerprint))
    of_inputs = [draw(step.data, step.data.crs) for step in study.readers if stale]
    start = partial(
        _start,
        study,
        folder,
        overwrite=overwrite,
        executor=executor,
        draw=draw,
        protected=protected,
    )
    done = _run_steps(study.steps, kept, start, on_step, studio)
    failed = [outcome for outcome in done if outcome.error]
    if len(failed) == len(done):
        raise AnalysisError(_reasons(failed))
    chapters = [pages.input_chapter(step) for step in study.readers]
    chapters += [outcome.chapter(folder) for outcome in done]
    of_pages: list[str] = []
    redone = any(outcome.status == "done" for outcome in done)
    if redone or not records.is_current(earlier, folder, fingerprint):
        # Changed pages were refused above; those of this same study are only being completed.
        obsolete = earlier.get("outputs", [])
        with staged(
            folder, overwrite=overwrite or bool(earlier), inputs=protected, obsolete=obsolete
        ) as scratch:
            warnings = [text for outcome in done for text in outcome.warnings]
            of_pages = pages.write_pages(study, chapters, of_inputs, scratch)
            records.write_record(
                scratch,
                "run",
                settings={step.tool.name: step.settings for step in study.steps},
                seed=study.seed,
                inputs=list(inputs.values()),
                rows_dropped=dropped_counts([step.data for step in study.readers]),
                warnings=list(dict.fromkeys([*warnings, *of_pages])),
                not_done={outcome.tool.name: outcome.error for outcome in failed},
                fingerprint=fingerprint,
            )
    on_end(chapters, of_pages)
    if faults := [outcome for outcome in failed if not outcome.excused]:
        raise AnalysisError(f"{_reasons(faults)} All else is written, in '{folder}'.")


def _reasons(failed: Sequence[StepOutcome]) -> str:
    return " ".join(f"[{outcome.tool.name}] {outcome.error}" for outcome in failed)


def _current_record(step: Step, folder: Path) -> Record:
    record = records.read_record(folder / step.tool.name, step.tool.name)
    return record if records.is_current(record, folder / step.tool.name, step.fingerprint) else {}


def _refuse_replacing(folder: Path, kept: dict[str, Record], *, pages_changed: bool) -> None:
    stale = [
        name
        for name, record in kept.items()
        if not record and (folder / name / RECORD_NAME).exists()
    ]
    if stale:
        raise OutputError(
            f"'{folder}' holds results of {listing(stale)} that are incomplete, or were made from "
            "other inputs or settings, or by another version. Add `overwrite=True` to redo just "
            "those, or write to another folder."
        )
    if pages_changed:
        check_replaceable([folder / name for name in _PAGES], overwrite=False)


def _run_steps(
    steps: Sequence[Step],
    kept: dict[str, Record],
    start: Callable[[Step], Callable[[], StepOutcome]],
    on_step: Callable[[StepOutcome], None],
    studio: Studio | None,
) -> list[StepOutcome]:
    """Compute one step after another, while a second thread finishes those that await figures."""
    outcomes: dict[str, Future[StepOutcome]] = {}

    def announced(finish: Callable[[], StepOutcome]) -> StepOutcome:
        on_step(outcome := finish())
        return outcome

    # Leaving this block waits for the finisher, so an interrupt loses no step that was computed.
    with ThreadPoolExecutor(1) as finisher:
        # Those that use others' files go last, by when those files are in place.
        for step in sorted(steps, key=lambda step: bool(step.tool.in_study.after)):
            for name, earlier in outcomes.items():
                if name in step.tool.in_study.after or earlier.done():
                    earlier.result()
            record = kept[step.tool.name]
            finish = (
                partial(StepOutcome, step.tool, "up to date", record) if record else start(step)
            )
            outcomes[step.tool.name] = finisher.submit(announced, finish)
        if studio:
            studio.lend_a_hand()
    return [outcomes[step.tool.name].result() for step in steps]


def _start(study: Study, folder: Path, step: Step, **options: Any) -> Callable[[], StepOutcome]:
    name = step.tool.name

    def failed(error: Exception) -> StepOutcome:
        if ends_the_run(error):
            raise error
        reason = respell(describe_fault(error), "study")
        if (folder / name / RECORD_NAME).exists():
            reason += f" The folder '{name}' still holds an earlier run's results."
        excused = study.implied and isinstance(error, AnalysisError)
        return StepOutcome(step.tool, "not done", {}, reason, excused)

    def finished() -> StepOutcome:
        try:
            return StepOutcome(step.tool, "done", finish())
        except Exception as error:
            return failed(error)

    try:
        finish = step.start(folder / name, front_end="study", **options)
    except Exception as error:
        outcome = failed(error)
        return lambda: outcome
    return finished
