"""`treeagg predict`."""

from pathlib import Path
from typing import Annotated

from treeagg_cli.cli import options
from treeagg_cli.cli.options import option
from treeagg_cli.errors import UsageError
from treeagg_cli.flags import OUTCOME
from treeagg_cli.predict.predict_request import Scoring


def predict(
    *,
    location: options.ModelArgument,
    inputs: options.TableOptions,
    match: options.MatchOption = "auto",
    scoring: Scoring,
    study: Annotated[
        str | None,
        option(
            OUTCOME, "Each sample's cohort or batch. Default: the model's column, if it is there.", metavar="COLUMN"
        ),
    ] = None,
    out: options.FileOutOption = None,
    reporter: options.ReporterOptions,
) -> None:
    """Predict new samples, from the same study or another one, and with --outcome score the predictions.

    Example: `treeagg predict treeagg-out other.biom --taxonomy other.tsv -m samples.tsv --outcome BMI`
    """
    if reporter.as_json and scoring.outcome is None:
        raise UsageError("--json prints the scores, so it needs --outcome COLUMN.")
    if reporter.as_json and out == "-":
        raise UsageError("--json takes standard output. Write the predictions to a file with --out.")
    if scoring.figure is not None and out is not None and Path(scoring.figure).resolve() == Path(out).resolve():
        raise UsageError("--figure and --out are the same file. Give each its own.")

    from treeagg_cli.export.files import write_output
    from treeagg_cli.export.folder import check_destination
    from treeagg_cli.export.model_file import read_model
    from treeagg_cli.export.tsv import column_lines
    from treeagg_cli.predict.prediction import predict_table

    for destination in (out, scoring.figure):
        check_destination(destination, (location, *inputs.paths))
    prediction = predict_table(read_model(location, inputs.paths), inputs, match, scoring, study)
    reporter.relay(prediction.provenance)
    if out is not None or not reporter.as_json:
        write_output(out, column_lines(prediction.columns))
    if (validation := prediction.validation) is None:
        return
    if reporter.as_json or out not in (None, "-"):
        from treeagg_cli.display.terminal import fact_table

        reporter.result(prediction.summary(), lambda: fact_table(validation.facts()))
    else:
        for heading, text in validation.facts():
            reporter.aside(heading, text)
    if scoring.figure is not None:
        from treeagg_cli.display import captions
        from treeagg_cli.display.accuracy import Predictions, accuracy_chart
        from treeagg_cli.display.figures import figure_bytes

        outcome, scores = validation.outcome, validation.scores
        score = captions.score_text(outcome.score_label, scores.score, scores.baseline_score, bool(validation.by_study))
        predictions = Predictions(outcome, validation.y, validation.response, validation.studies, "Predicted")
        chart = accuracy_chart(predictions, f"n = {scores.n_samples:,} samples · {score}")
        write_output(scoring.figure, figure_bytes(chart, scoring.figure_format))
