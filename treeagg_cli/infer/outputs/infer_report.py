"""`report.html` for an inference. Every effect in it is a tested one."""

from collections.abc import Mapping

from treeagg_cli.display.page import Cell, Section, closing_sections, headed_table, page, saved_figure
from treeagg_cli.export.summary import RunRecord
from treeagg_cli.infer.inference import Inference
from treeagg_cli.infer.outputs import infer_wording as wording
from treeagg_cli.infer.outputs.infer_methods import division_text, methods
from treeagg_cli.infer.outputs.shown_effects import ShownEffect, interval_heading
from treeagg_cli.text.printing import shortened
from treeagg_cli.tree.plain_names import Name

_LONGEST_NAME = 200


def inference_report(inference: Inference, record: RunRecord, images: Mapping[str, bytes]) -> str:
    """The whole page. `images` holds the figures, by file name."""
    dataset, sections = inference.dataset, []
    if inference.groups:
        sections.append(_tests_section(inference, images))
        sections.append(Section("The tree", [saved_figure(images, "tree", "inference.tsv")]))
    if inference.contrasts:
        sections.append(_contrasts_section(inference))
    if inference.covariates:
        sections.append(_covariates_section(inference))
    sections.append(_selection_section(inference, images))
    sections += closing_sections(dataset.confounding, dataset.provenance, methods(inference))
    title = f"Tested effects on {dataset.outcome.subject}"
    return page(title, wording.finding(inference), sections, record.command)


def _tests_section(inference: Inference, images: Mapping[str, bytes]) -> Section:
    noun, rows = inference.selection.model.noun.capitalize(), []
    for test in inference.ranked:
        caveat = wording.relatives_caveat(inference, test, with_members=False)
        name, *statistics = _row(noun, wording.name_of(inference, test), ShownEffect.of_test(inference, test), caveat)
        rows.append([name, ("Features", test.group.n_features), *statistics])
    caption = "An interval that crosses the vertical line is compatible with no effect."
    forest = saved_figure(images, "forest", "inference.tsv", caption)
    legend = f"These are the numbers to quote. * marks q ≤ {inference.alpha:g}."
    return Section("Tests", [forest, headed_table(rows), legend])


def _contrasts_section(inference: Inference) -> Section:
    rows = [
        _row("Against", wording.name_of(inference, each.against), ShownEffect.of_contrast(inference, each))
        for each in inference.contrasts
    ]
    test, move = inference.contrasts[0].test, "moving abundance into it from the other"
    if test.unit == "doubling":
        are_relative = inference.comparisons.columns.are_relative
        move = "doubling their ratio" if are_relative else "doubling it, and halving the other"
    text = (
        f"{wording.name_of(inference, test)} against each other {inference.selection.model.noun}: the effect on"
        f" {inference.dataset.outcome.subject} of {move}. These q-values are adjusted among themselves, and hold only"
        " if it was named before the tests were seen."
    )
    return Section("Contrasts", [text, headed_table(rows)])


def _covariates_section(inference: Inference) -> Section:
    rows = [_row("Term", term, ShownEffect(inference, finding)) for term, finding in inference.covariates.items()]
    text = f"Effects on {inference.dataset.outcome.subject}, with the {inference.selection.model.noun}s held fixed."
    return Section("Tests of covariates", [text, headed_table(rows)])


def _selection_section(inference: Inference, images: Mapping[str, bytes]) -> Section:
    noun = inference.selection.model.noun
    division = (
        f"The {noun}s were chosen on one part of the information and tested on the other, by"
        f" {division_text(inference)}. The seed was {inference.selection.settings.seed}, and another divides"
        " the data differently. The tests hold for a seed fixed in advance, not for the best of several."
    )
    caution = (
        f"The model that chose the {noun}s was fitted to {inference.selection.model.outcome.name}, with a penalty."
        " groups.tsv, coefficients.tsv and model.json record it. Its effects are shrunk and untested, so do not quote"
        " them. To learn how well the outcome can be predicted, use treeagg fit. To learn which clades go with it, each"
        " taken alone, use treeagg scan."
    )
    return Section("Selection", [division, caution, saved_figure(images, "cv", "path.tsv")])


def _row(heading: str, name: Name | str, shown: ShownEffect, caveat: str = "") -> list[tuple[str, object]]:
    """Each cell with its heading. The name comes first, under `heading`."""
    return [
        (heading, Cell(shortened(str(name), _LONGEST_NAME), marked=shown.is_significant)),
        (interval_heading(shown.inference), Cell(shown.interval_text, shown.predictor_change[0])),
        ("Per", shown.move_text()),
        ("p", shown.finding.p_value),
        ("q", shown.finding.q_value),
        ("Notes", " ".join(filter(None, [wording.caution(shown.finding), caveat]))),
    ]
