"""The two ways that `fit` and `scan` run: one outcome, or a folder for each of many."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from treeagg_cli.batch.journal import Job, start_journal, task_id
from treeagg_cli.batch.shards import Shard
from treeagg_cli.batch.tasks import run_tasks
from treeagg_cli.cli.batch_runs import conclude_outcomes, warn_of_unused_jobs, work_through
from treeagg_cli.cli.loading import load_solver, load_study
from treeagg_cli.cli.options import Distribution, ModelRequest, Outcomes, Run
from treeagg_cli.dataset import Provenance
from treeagg_cli.display.terminal import fact_table
from treeagg_cli.errors import DataError
from treeagg_cli.export.folder import check_folder, write_result
from treeagg_cli.export.summary import RunRecord, with_summary
from treeagg_cli.io.request import Inputs
from treeagg_cli.io.study import Study
from treeagg_cli.outcomes.outcome_tasks import Plan
from treeagg_cli.outcomes.overview_files import OVERVIEW_FILES, finished_summary
from treeagg_cli.outcomes.subfolders import OutcomeFolders
from treeagg_cli.settings import Settings
from treeagg_cli.variables import Variables


class Loaded(NamedTuple):
    study: Study
    outcomes: list[str]
    variables: Variables
    """These and `outcomes` spell the columns as the files do."""
    settings: Settings
    record: RunRecord


def load_outcomes(
    inputs: Inputs, asked: Outcomes, variables: Variables, request: ModelRequest, run: Run, file_names: Sequence[str]
) -> Loaded:
    """Check the result folder, and then read the inputs. `file_names` are those of one outcome's result."""
    inputs = replace(inputs, outcomes=asked.file)
    check_folder(run.out, file_names if asked.is_single else OVERVIEW_FILES, inputs.paths)
    record, columns = RunRecord(run.arguments), [*dict.fromkeys([*asked.names, *variables.columns])]
    with record.timing("read"):
        study, settings = load_study(inputs, columns, request, run.reporter)
    variables = variables.spelled_as(study.spellings)
    outcomes = [study.spellings.get(name, name) for name in asked.names]
    outcomes = outcomes or [name for name in study.outcome_names if name not in variables.columns]
    if not outcomes:
        raise DataError(f"{inputs.outcomes} has no column to fit. It needs sample ids, and a column for each outcome.")
    return Loaded(study, outcomes, variables, settings, record)


def run_one(plan: Plan, run: Run, distribution: Distribution) -> None:
    (outcome,), analysis, reporter = plan.outcomes, plan.analysis, run.reporter
    run_id = task_id(plan.identity, outcome)
    if distribution.resume and (earlier := finished_summary(run.out, analysis.command, run_id)):
        reporter.relay(Provenance(warnings=tuple(earlier["warnings"])), earlier["verdict"])
        reporter.result(earlier, lambda: fact_table([("Finished already", str(run.out)), ("", earlier["verdict"])]))
        return
    dataset = plan.dataset(outcome)
    # Show the notes and warnings about the outcome before the user has to wait.
    reporter.relay(dataset.provenance)
    if distribution.scheduler is None:
        if analysis.needs_solver:
            load_solver(reporter)
        with reporter.progress() as progress:
            result, record = plan.analyse(dataset, outcome, progress)
    else:
        warn_of_unused_jobs(run, distribution)
        task = partial(replace(plan, jobs=1).analyse, dataset)
        [(_, (result, record))] = run_tasks(task, [outcome], 1, distribution.scheduler)
    summary = analysis.summary(result, record)
    reporter.relay(result.dataset.provenance, summary["verdict"])
    write_result(run.out, analysis.command, with_summary(analysis.files(result, record, plan.plots), summary, record))
    reporter.result(summary, lambda: analysis.overview(result, run.out))


def run_many(plan: Plan, run: Run, distribution: Distribution) -> None:
    description = plan.describe()
    for note in description["notes"]:
        run.reporter.note(note)
    job = Job(plan.analysis.command, plan.identity, plan.outcomes, description)
    journal = start_journal(run.out, job, distribution.shard or Shard(), distribution.resume)
    folders = OutcomeFolders(journal)
    # Failed outcomes are tried again, since the cause may have been a passing fault of the machine.
    for outcome in [*folders.damaged(), *(name for name, row in journal.results.items() if row["status"] != "ok")]:
        del journal.results[outcome]

    cores_each = 1 if distribution.scheduler else max(run.jobs // max(len(journal.unfinished), 1), 1)
    task = replace(plan, jobs=cores_each).finish
    with plan.record.timing("fit"):
        for outcome, finished in work_through(journal, task, "outcomes", run, distribution, plan.analysis.needs_solver):
            folders.store(outcome, finished.files)
            journal.add(outcome, finished.row)
    conclude_outcomes(journal, plan.record, run.reporter)
