"""`treeagg_cli.scan`: the scan of a table that is in memory."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from treeagg_cli.api.columns import Columns, column_names, cores_for, place, sample_ids
from treeagg_cli.errors import DataError, TreeaggWarning, UsageError, list_some, suggest
from treeagg_cli.fit.screening import warn_of_confounding
from treeagg_cli.io.coding import make_dataset
from treeagg_cli.io.request import Unmatched
from treeagg_cli.io.study import Study
from treeagg_cli.leads import scanning
from treeagg_cli.leads.outputs import scan_tables, scan_wording
from treeagg_cli.leads.scan_settings import Comparison, ScanSettings
from treeagg_cli.settings import Rarefy
from treeagg_cli.variables import FamilyChoice, Variables

_TEXT_COLUMNS = ("group", "name", "lineage", "direction", "change", "plain_name", "feature", "study")


@dataclass(frozen=True, eq=False)
class ScanTables:
    """What `scan` found. The tables have the columns of the files that `treeagg scan` writes.

    Attributes
    ----------
    leads : DataFrame
        The leads within the false discovery rate, the strongest first. It is empty if there are none.
    members : DataFrame
        A row for each feature of each lead.
    clades : DataFrame
        Every clade that was tested, with its own p-value and the lead that it overlaps.
    study_effects : DataFrame
        The fold change of each lead in each study. It is empty without `study`.
    p_value : float
        For the hypothesis that no clade goes with the outcome.
    design : {"independent", "between_subjects", "within_subjects"}
        How the samples were compared.
    verdict, methods : str
        The finding in one sentence, and a paragraph for a manuscript.
    notes, warnings : tuple of str
        What the command line would print. Each warning is also issued as a `TreeaggWarning`.

    Examples
    --------
    With no signal, the tables of leads are empty, and still have their columns. `scan` has an example with a signal.

    >>> import numpy as np, treeagg_cli
    >>> noise = np.random.default_rng(0).poisson(50, size=(20, 6))
    >>> found = treeagg_cli.scan(noise, [0, 1] * 10, tree=["g__Blautia", "g__Dorea"] * 3)
    >>> len(found.leads), "q_value" in found.leads.columns
    (0, True)
    """

    leads: pd.DataFrame
    members: pd.DataFrame
    clades: pd.DataFrame
    study_effects: pd.DataFrame
    p_value: float
    design: str
    verdict: str
    methods: str
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    def __repr__(self) -> str:
        return f"<ScanTables: {self.verdict}>"


def scan(
    table: Any,
    y: Any,
    tree: Any = None,
    covariates: Any = None,
    groups: Any = None,
    study: Any = None,
    *,
    event: Any = None,
    family: FamilyChoice = "auto",
    positive: Any = (),
    negative: Any = (),
    fdr: float = 0.05,
    permutations: int = 999,
    design: Comparison = "auto",
    rarefy: Rarefy | None = None,
    min_prevalence: float = 0.0,
    min_depth: float = 0.0,
    unmatched: Unmatched | None = None,
    feature_names: Sequence[str] | None = None,
    seed: int = 0,
    n_jobs: int | None = 1,
) -> ScanTables:
    """List the clades that go with an outcome, each at its own rank, with a false discovery rate.

    `y`, `groups`, `study` and `event` each take one value a sample, or the name of a column of `table`. A Series is
    matched to the table by its sample ids, and anything else by position. Samples with a missing value are dropped,
    with a warning.

    Parameters
    ----------
    table : DataFrame, array or sparse matrix of shape (n_samples, n_features)
        Counts or proportions.
    y : array-like or str
        The outcome: a measurement, classes, or with `event` a survival time.
    tree : path, Newick text, ete3.Tree, or a mapping, Series or list of lineages, optional
        It can be left out if the table's column names are lineages.
    covariates : DataFrame, Series, array, or names of columns of `table`, optional
        Numbers or categories to adjust for.
    groups : array-like or str, optional
        The subject of each sample, for repeated samples, pairs and time series.
    study : array-like or str, optional
        The cohort or batch of each sample.
    event : array-like or str, optional
        For survival: whether each sample's time ended in the event.
    family, positive, negative, fdr, permutations, design, rarefy, min_prevalence, min_depth, unmatched, seed
        As the options of `treeagg scan` that have these names.
    feature_names : sequence of str, optional
        The features' ids, for a table that has no column names.
    n_jobs : int, default=1
        The number of cores, or -1 for all. It does not change the result.

    Returns
    -------
    ScanTables

    Examples
    --------
    >>> import numpy as np, treeagg_cli
    >>> counts = np.random.default_rng(0).negative_binomial(5, 0.05, size=(60, 30))
    >>> lineages = [f"k__Bacteria;g__Genus{feature // 3}" for feature in range(30)]
    >>> status = np.repeat(["control", "case"], 30)
    >>> counts[status == "case", :3] *= 2
    >>> found = treeagg_cli.scan(counts, status, tree=lineages)
    >>> found.leads.loc[0, ["name", "direction"]].tolist()
    ['g__Genus0', 'more in case']
    >>> strongest = found.leads.loc[0, "group"]
    >>> found.members.loc[found.members["group"] == strongest, "feature"].tolist()
    ['x0', 'x1', 'x2']
    """
    settings = ScanSettings(fdr, permutations, design, rarefy, min_prevalence, min_depth, seed)
    given = _Variables(table)
    variables = Variables(
        outcome=given.add(y, "y"),
        family=family,
        positive=_levels(positive),
        negative=_levels(negative),
        covariates=tuple(given.add(values, name) for name, values in _each_covariate(covariates, given.table)),
        group_by=None if groups is None else given.add(groups, "groups"),
        study=None if study is None else given.add(study, "study"),
        event=None if event is None else given.add(event, "event"),
    )
    dataset = make_dataset(_study(given, tree, feature_names, unmatched), variables)
    dataset = warn_of_confounding(dataset, settings.preparation(), depth=False)
    result = scanning.scan(dataset, settings, cores_for(n_jobs))
    provenance = result.dataset.provenance
    for text in provenance.warnings:
        warnings.warn(text, TreeaggWarning, stacklevel=2)
    return ScanTables(
        leads=_frame(scan_tables.lead_columns(result)),
        members=_frame(scan_tables.member_columns(result)),
        clades=_frame(scan_tables.clade_columns(result)),
        study_effects=_frame(scan_tables.study_columns(result)),
        p_value=result.search.p_value,
        design=result.design.name,
        verdict=scan_wording.verdict(result),
        methods=scan_wording.methods(result),
        notes=provenance.notes,
        warnings=provenance.warnings,
    )


def _frame(columns: scan_tables.Columns) -> pd.DataFrame:
    """Text columns stay text when they are empty, so that `leads["name"].str` also works when there is no lead."""
    frame = pd.DataFrame(columns)
    return frame.astype({name: str for name in _TEXT_COLUMNS if name in frame}) if frame.empty else frame


class _Variables:
    """Collects what is known of the samples as text, which is how the command line reads it from a file."""

    def __init__(self, table: Any):
        self.table = table if isinstance(table, pd.DataFrame) or sparse.issparse(table) else np.asarray(table)
        if self.table.ndim != 2:
            raise UsageError("table must have a row for each sample and a column for each feature.")
        self.cells: dict[str, list[str]] = {}
        self.categorical: set[str] = set()
        self.table_columns: list[str] = []

    def add(self, values: Any, role: str) -> str:
        """Keep the values of the argument `role`, and return the name under which they are kept."""
        if isinstance(values, str):
            columns = list(getattr(self.table, "columns", ()))
            if values not in columns:
                raise UsageError(f"{role}: table has no column {values!r}. {suggest(values, map(str, columns))}")
            self.table_columns.append(values)
            values = self.table[values]
        if isinstance(values, pd.DataFrame) and values.shape[1] == 1:
            values = values.iloc[:, 0]
        if np.ndim(values) != 1:
            raise UsageError(f"{role} must have one value for each sample. For survival, give the events as `event`.")
        series = self._in_table_order(values, role) if isinstance(values, pd.Series) else pd.Series(values)
        if len(series) != self.table.shape[0]:
            raise DataError(
                f"{role} has {len(series):,} values, but table has {self.table.shape[0]:,} rows of samples."
            )
        name = role if series.name is None else str(series.name)
        cells = ["" if pd.isna(value) else _as_text(value) for value in series.tolist()]
        if self.cells.setdefault(name, cells) != cells:
            raise UsageError(f"Two different variables are called {name!r}. Rename one of them.")
        if isinstance(series.dtype, pd.CategoricalDtype):
            self.categorical.add(name)
        return name

    def _in_table_order(self, series: pd.Series, role: str) -> pd.Series:
        """Match the series to the table by id. If either has only row numbers, and they differ, keep its order."""
        index = getattr(self.table, "index", None)
        if index is None or index.equals(series.index):
            return series
        is_found = index.isin(series.index)
        if not is_found.all() and any(isinstance(each, pd.RangeIndex) for each in (index, series.index)):
            return series
        if not is_found.any() and series.index.isin(getattr(self.table, "columns", ())).any():
            raise DataError(f"The samples of {role} are the columns of table, and must be its rows. Pass table.T.")
        if not is_found.all():
            raise DataError(f"{role} lacks samples of table: {list_some(map(str, index[~is_found]))}. Check their ids.")
        if not series.index.is_unique:
            raise DataError(f"{role} has a sample id twice, so it cannot be matched to table. Make the ids unique.")
        return series.loc[index]


def _as_text(value: object) -> str:
    """A whole number is written without a point, so that 1.0 and 1 are one level."""
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def _levels(given: Any) -> tuple[str, ...]:
    return tuple(map(_as_text, [given] if np.ndim(given) == 0 else given))


def _each_covariate(covariates: Any, table: Any) -> list[tuple[str, Any]]:
    """For each covariate: a name to use if it has none, and either its values or the name of its column."""
    if covariates is None:
        return []
    if isinstance(covariates, pd.DataFrame | Mapping):
        return [
            (str(name), values.rename(str(name)) if isinstance(values, pd.Series) else values)
            for name, values in covariates.items()
        ]
    if isinstance(covariates, str | pd.Series):
        return [("covariates", covariates)]
    if isinstance(covariates, list | tuple) and all(isinstance(name, str) for name in covariates):
        is_one_category = len(covariates) == table.shape[0] > len(set(covariates))
        if not is_one_category:
            return [("covariates", name) for name in covariates]
    array = np.asarray(covariates)
    return [(f"covariate {number}", values) for number, values in enumerate(np.atleast_2d(array.T), start=1)]


def _study(given: _Variables, tree: Any, feature_names: Sequence[str] | None, unmatched: Unmatched | None) -> Study:
    table, n = given.table, given.table.shape[0]
    samples = sample_ids(table if isinstance(table, pd.DataFrame) and table.index.is_unique else None, n)
    if isinstance(table, pd.DataFrame):
        table = table.drop(columns=given.table_columns)
    named = getattr(table, "columns", None) if feature_names is None else list(feature_names)
    names = column_names(named, tree, table.shape[1], "table", "features")
    values, columns = _abundances(table, names), Columns.choose(names, None)
    placed, lineages, provenance = place(tree, columns, values.sum(axis=0), unmatched, "table")
    counts, order = columns.split(values, placed.leaf_names, signed=True)[0], sorted(range(n), key=samples.__getitem__)
    return Study(
        samples=tuple(samples[row] for row in order),
        counts=counts[order],
        tree=placed,
        lineages=lineages,
        metadata={name: tuple(cells[row] for row in order) for name, cells in given.cells.items()},
        provenance=replace(provenance, other_columns=tuple(given.cells)),
        categorical=dict.fromkeys(given.categorical, ()),
    )


def _abundances(table: Any, names: Sequence[str]) -> Any:
    """The table as a sparse matrix. Its values must be finite and not negative."""
    fix = "Give counts or proportions, and pass any other column as y, covariates, groups or study."
    try:
        values = sparse.csr_array(table if sparse.issparse(table) else np.asarray(table, dtype=float), dtype=float)
    except (TypeError, ValueError) as error:
        raise DataError(f"table holds something other than numbers ({error}). {fix}") from None
    if len(wrong := np.flatnonzero(~np.isfinite(values.data) | (values.data < 0))):
        raise DataError(f"table has {values.data[wrong[0]]:g} in the column {names[values.indices[wrong[0]]]!r}. {fix}")
    return values
