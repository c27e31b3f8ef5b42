"""The report of an evaluation: one page to send to a colleague."""

from collections.abc import Mapping

from treeagg_cli.display.page import Cell, Section, closing_sections, figure, page, sortable_table
from treeagg_cli.evaluate.comparison import Comparison, Difference
from treeagg_cli.evaluate.finding import provenance_of, verdict
from treeagg_cli.evaluate.outputs.evaluate_methods import methods_text
from treeagg_cli.export.summary import RunRecord
from treeagg_cli.text.printing import number


def evaluation_report(comparison: Comparison, record: RunRecord, images: Mapping[str, bytes]) -> str:
    description = comparison.description
    sections = [_accuracy(comparison, images["evaluation.svg"])]
    if description.studies:
        sections.append(_studies(comparison))
    if description.has_truth:
        sections.append(_recovery(comparison))
    sections += closing_sections(description.confounding, provenance_of(comparison), methods_text(comparison))
    title = f"Does the tree help to predict {description.predicted_name}?"
    return page(title, verdict(comparison), sections, record.command)


def _accuracy(comparison: Comparison, svg: bytes) -> Section:
    description, methods = comparison.description, comparison.methods
    label, unit = comparison.family.score_label, "studies" if description.studies else "splits"
    columns: dict[str, list[object]] = {
        "Method": [each.method for each in methods],
        "Transform": [each.transform or "" for each in methods],
        "Loss": [each.loss for each in methods],
        "SD": [each.loss_sd for each in methods],
        label: [each.score for each in methods],
        "Size": [int(each.median_size) if each.median_size.is_integer() else each.median_size for each in methods],
        "Minus treeagg": [None if each.method == "treeagg" else _interval(each.from_treeagg) for each in methods],
        "Minus baseline": [None if each.method == "baseline" else _interval(each.from_baseline) for each in methods],
    }
    if any(each.n_failed for each in methods):
        columns[f"Failed {unit}"] = [each.n_failed for each in methods]
    caption = (
        f"The {label} in each study, of models that were fitted to the other studies alone. The intervals are for the"
        " mean over these studies. How much the studies differ shows what to expect of a further one."
        if description.studies
        else f"The {label} and the loss on the held-out samples of each of {description.n_splits:,} splits. No choice"
        " of any method saw those samples. The boxes overlap partly because some splits are hard for every method, so"
        " judge by the paired differences."
    )
    legend = (
        f"Loss is the {comparison.family.loss_name}, and SD its standard deviation over {unit}. Size is the median"
        " number of groups or named clades, or for a lasso or ridge of features used. A difference is more than noise"
        " if its 95% interval, in brackets, leaves out 0. The intervals are not adjusted for the number of methods."
        f" Without features the {label} is {comparison.baseline_score:z.2f}."
    )
    table = sortable_table(list(columns), zip(*columns.values(), strict=True))
    return Section("Accuracy", [figure(svg, caption), table, legend])


def _interval(difference: Difference) -> Cell:
    mean, low, high = map(number, difference)
    return Cell(mean if low == "NA" else f"{mean} ({low} to {high})", difference.mean)


def _studies(comparison: Comparison) -> Section:
    methods, sizes = comparison.description.methods, {score.split: score.n_test for score in comparison.scores}
    losses = [comparison.losses(method) for method in methods]
    rows = [
        [study, sizes[split], *(each.get(split) for each in losses)]
        for split, study in enumerate(comparison.description.studies)
    ]
    legend = f"The {comparison.family.loss_name} in each left-out study. Lower is better."
    return Section("Loss by study", [sortable_table(["Study", "Samples", *methods], rows), legend])


def _recovery(comparison: Comparison) -> Section:
    rows = [[each.method, *each.recovery.values()] for each in comparison.methods if each.method != "baseline"]
    legend = (
        "The adjusted Rand index is 1 when the features that share a coefficient or an innermost named clade are the"
        " true groups, and near 0 by chance. The second column first cuts every group into whole clades. The"
        " coefficient error is a root mean square over the features, and NA on another scale than the truth's or for"
        " a community. The last column is the share of the true groups with an effect that a method gave exactly."
    )
    table = sortable_table(["Method", "Rand index", "Rand index of clades", "Coefficient error", "Clades found"], rows)
    return Section("Recovery of the truth", [table, legend])
