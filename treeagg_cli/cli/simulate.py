"""`treeagg simulate`."""

import inspect
import shlex
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, TypeAlias

import typer

from treeagg_cli.cli import options
from treeagg_cli.cli.options import Group, option
from treeagg_cli.errors import UsageError
from treeagg_cli.flags import RUNNING, split_commas
from treeagg_cli.io.request import Inputs
from treeagg_cli.settings import require
from treeagg_cli.text.printing import printable

if TYPE_CHECKING:
    from treeagg_cli.simulate.truth import Simulation

Design: TypeAlias = Literal["compositional", "planted", "deletion", "tree-size", "scenario1", "scenario2", "scenario3"]

_DESIGN, _PLANTED, _PAPER = "Design", "Planted clades (compositional, planted)", "The paper's designs"
_EXTRAS = ("--classes", "--survival", "--censoring", "--cohorts")
_PLANTING_OPTIONS = ("--samples", "--clades", "--n-clades", "--r2", "--transform", *_EXTRAS)
_OPTIONS_OF = {"compositional": (*_PLANTING_OPTIONS, "--features", "--density"), "planted": _PLANTING_OPTIONS}
_PAPER_OPTIONS = ("--samples", "--features", "--groups", "--delete-below", "--delete-above", "--random-signs")
_TableArgument = Annotated[
    str | None, typer.Argument(metavar="[TABLE]", help="Your own abundances, to plant clades on.", show_default=False)
]


def _optional_inputs(table: str | None, **given: Any) -> Inputs | None:
    """`fit`'s input options, for a TABLE that may be left out."""
    if table is not None:
        return options.input_options(table=table, **given)
    if stray := [name for name, value in given.items() if value and value != getattr(Inputs, name)]:
        raise UsageError(f"--{stray[0].replace('_', '-')} applies only to your own table. Give TABLE, or leave it out.")
    return None


_optional_inputs.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
    [
        each.replace(default=None, annotation=_TableArgument) if each.name == "table" else each
        for each in inspect.signature(options.input_options).parameters.values()
    ]
)


def simulate(
    *,
    context: typer.Context,
    design: Annotated[
        Design | None,
        option(
            _DESIGN,
            "compositional (the default), planted (the default with TABLE), or from the paper:"
            " deletion, tree-size, scenario1, scenario2, scenario3.",
            metavar="NAME",
        ),
    ] = None,
    samples: Annotated[int | None, option(_DESIGN, "How many. Default: the design's, or all in TABLE.", min=3)] = None,
    features: Annotated[int | None, option(_DESIGN, "How many. Default: the design's.", min=2)] = None,
    seed: Annotated[int, option(_DESIGN, "The seed of every random choice.", min=0)] = 0,
    clades: Annotated[
        list[str] | None, option(_PLANTED, "The clades to plant. Their effects alternate: up, down.", metavar="A,B")
    ] = None,
    n_clades: Annotated[
        int | None, option(_PLANTED, "Plant this many random clades instead. Default: 3.", min=1)
    ] = None,
    r2: Annotated[
        float | None, option(_PLANTED, "The share of the outcome's variance that they explain. Default: 0.7.")
    ] = None,
    transform: Annotated[
        Literal["proportion", "sqrt", "clr", "log", "none"] | None,
        option(_PLANTED, "The scale on which they act; log is each clade's log share. Default: proportion."),
    ] = None,
    density: Annotated[
        float | None, option(_PLANTED, "The share of counts that are not zero (compositional). Default: 0.35.")
    ] = None,
    classes: Annotated[
        int | None, option(_PLANTED, "Add the outcome Class, with K levels.", metavar="K", min=3, max=50)
    ] = None,
    survival: Annotated[bool, option(_PLANTED, "Add the outcome Time, with its Event.", "--survival")] = False,
    censoring: Annotated[float | None, option(_PLANTED, "The share of times that are censored. Default: 0.3.")] = None,
    cohorts: Annotated[
        int | None,
        option(_PLANTED, "Add N cohorts that differ in composition and in every outcome's level.", metavar="N", min=2),
    ] = None,
    groups: Annotated[int | None, option(_PAPER, "The number of true groups. Default: the design's.", min=2)] = None,
    delete_below: Annotated[int | None, option(_PAPER, "Delete this many nodes below the groups.", min=0)] = None,
    delete_above: Annotated[int | None, option(_PAPER, "Delete this many nodes above the groups.", min=0)] = None,
    random_signs: Annotated[
        bool, option(_PAPER, "Shuffle the groups' signs, which otherwise alternate.", "--random-signs")
    ] = False,
    inputs: Annotated[Inputs | None, Group(_optional_inputs)],
    out: Annotated[Path, option(RUNNING, "The folder to write.", "--out", "-o", metavar="DIR")] = Path("treeagg-out"),
    reporter: options.ReporterOptions,
) -> None:
    """Write a data set with known groups: a table, a tree, metadata and the truth.

    Example: `treeagg simulate --out simulated`
    """
    from treeagg_cli.display.terminal import fact_table
    from treeagg_cli.export.folder import check_folder
    from treeagg_cli.export.summary import RunRecord
    from treeagg_cli.simulate.study_files import TABLE, TREE, write_simulation

    check_folder(options.as_folder(out), [TABLE, TREE], inputs.paths if inputs else ())
    design = design or ("compositional" if inputs is None else "planted")
    given = {
        "--samples": samples, "--features": features, "--groups": groups, "--density": density, "--r2": r2,
        "--clades": split_commas(clades) or None, "--n-clades": n_clades, "--transform": transform,
        "--delete-below": delete_below, "--delete-above": delete_above, "--random-signs": random_signs or None,
        "--classes": classes, "--survival": survival or None, "--censoring": censoring, "--cohorts": cohorts,
    }  # fmt: skip
    simulation = _draw(design, inputs, {name: value for name, value in given.items() if value is not None}, seed)
    reporter.relay(simulation.dataset.provenance)
    summary = write_simulation(out, simulation, seed, RunRecord(context.obj or ()))
    reporter.result(summary, lambda: fact_table(_facts(simulation, summary, out)))
    if not (reporter.quiet or reporter.as_json):
        # rich would wrap or crop these lines, which are meant to be pasted.
        print("\nNext:", *(f"  {printable(command)}" for command in _next_commands(simulation, out)), sep="\n")


def _draw(design: str, inputs: Inputs | None, given: dict[str, Any], seed: int) -> "Simulation":
    from treeagg_cli.io.study import read_study
    from treeagg_cli.simulate.gut_table import Community
    from treeagg_cli.simulate.microbiome import Extras, simulate_compositional, simulate_planted
    from treeagg_cli.simulate.paper import simulate_paper

    _check(design, inputs, given)
    renamed = {"--samples": "n_samples", "--features": "n_features", "--groups": "n_groups", "--n-clades": "clades"}
    arguments = {renamed.get(name, name[2:].replace("-", "_")): value for name, value in given.items()}
    if extras := {name[2:]: arguments.pop(name[2:]) for name in _EXTRAS if name in given}:
        arguments["extras"] = Extras(**extras)
    if design == "compositional":
        return simulate_compositional(**arguments, seed=seed)
    if inputs is None:
        return simulate_paper(design, **arguments, seed=seed)
    study = read_study(inputs)
    drawn = simulate_planted(study.samples, Community(study.counts, study.tree, study.lineages), **arguments, seed=seed)
    provenance = study.provenance.adding(warnings=drawn.dataset.provenance.warnings)
    return replace(drawn, dataset=replace(drawn.dataset, provenance=provenance))


def _check(design: str, inputs: Inputs | None, given: dict[str, Any]) -> None:
    if design == "planted" and inputs is None:
        raise UsageError("--design planted needs your TABLE. Give it, with --tree unless it carries a taxonomy.")
    if design != "planted" and inputs is not None:
        raise UsageError(f"--design {design} makes its own table. Leave out TABLE, or use --design planted.")
    accepted = _OPTIONS_OF.get(design, _PAPER_OPTIONS)
    if stray := [name for name in given if name not in accepted]:
        raise UsageError(f"{stray[0]} does not apply to --design {design}, which takes {', '.join(accepted)}.")
    if "--clades" in given and "--n-clades" in given:
        raise UsageError("--clades names the clades and --n-clades draws them. Leave out one of the two.")
    if "--r2" in given:
        require(0 <= given["--r2"] < 1, "--r2", given["--r2"], "at least 0 and below 1")
    if "--censoring" in given:
        require(0 <= given["--censoring"] < 1, "--censoring", given["--censoring"], "at least 0 and below 1")
        if "--survival" not in given:
            raise UsageError("--censoring applies only to survival times. Add --survival.")
    if "--density" in given:
        require(0 < given["--density"] <= 1, "--density", given["--density"], "above 0 and at most 1")


def _facts(simulation: "Simulation", summary: dict[str, Any], out: Path) -> list[tuple[str, str]]:
    size = f"{summary['n_samples']:,} samples x {summary['n_features']:,} features, {1 - summary['density']:.0%} zeros"
    planted = f", with an effect in {', '.join(simulation.planted)}" if simulation.planted else ""
    if simulation.truth.coefficients is not None and not simulation.truth.coefficients.any():
        planted = ", none with an effect"
    return [
        ("Simulated", f"{simulation.design}: {size}"),
        ("Outcomes", ", ".join(f"{each['name']} ({each['family']})" for each in summary["outcomes"])),
        ("Truth", f"{summary['n_groups']:,} groups{planted}"),
        ("Files", str(out)),
    ]


def _next_commands(simulation: "Simulation", out: Path) -> list[str]:
    """Commands to try: a fit and an evaluation of the first outcome, and a fit of each one that was added."""
    from treeagg_cli.simulate.study_files import METADATA, TABLE, TREE, TRUTH
    from treeagg_cli.simulate.truth import COHORT
    from treeagg_cli.transforms import TRANSFORMS

    files, first = [str(out / TABLE), "--tree", str(out / TREE)], simulation.dataset.outcome.name
    metadata, scale, model = ["--metadata", str(out / METADATA)], simulation.truth.transform, []
    if scale and TRANSFORMS[scale].sums_first:
        model += ["--model", "signature"]
    elif scale and scale != "proportion":
        model += ["--transform", scale]
    if not simulation.intercept:
        model.append("--no-intercept")
    if has_cohorts := COHORT in simulation.attributes:
        model += ["--study", COHORT]
    inputs = [*files, *(metadata if has_cohorts else []), "--outcome", first, *model]
    commands = [
        ["fit", *inputs, "--out", str(out / "fit")],
        ["evaluate", *inputs, "--truth", str(out / TRUTH), "--out", str(out / "evaluation")],
    ]
    for outcome in (response.outcome for response in simulation.responses[2:]):
        columns = ["--exclude", first, "--outcome", outcome.name]
        if outcome.event:
            columns += ["--event", outcome.event]
        commands.append(["fit", *files, *metadata, *columns, *model, "--out", str(out / f"fit-{outcome.name}")])
    return [shlex.join(["treeagg", *command]) for command in commands]
