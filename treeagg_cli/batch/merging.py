"""Find the shards of one run, and make sure that they are all there and belong together."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from treeagg_cli.batch.journal import Journal, fingerprint, journal_name, journals_in
from treeagg_cli.batch.outcome_run import OutcomeFolders
from treeagg_cli.batch.shards import Shard
from treeagg_cli.errors import DataError


def find_shards(folders: Sequence[Path]) -> list[Journal]:
    """One finished journal for each shard, in order."""
    journals = [journal for folder in dict.fromkeys(folders) for journal in _journals_of(folder)]
    # The run that most shards belong to is taken as the one meant.
    runs = [(fingerprint(journal.job.identity), journal.shard.total) for journal in journals]
    main = journals[runs.index(Counter(runs).most_common(1)[0][0])]
    if strangers := [(other, found) for other in journals if (found := _differences(main, other))]:
        listed = "; ".join(f"{_place(other)} has another {', '.join(found)}" for other, found in strangers[:10])
        raise DataError(
            f"These shards come from other inputs or settings than {_place(main)}: {listed}."
            " Run them again with the same files and options."
        )

    by_number: dict[int, Journal] = {}
    for journal in journals:
        twin = by_number.setdefault(journal.shard.number, journal)
        if not twin.path.samefile(journal.path):
            raise DataError(
                f"Shard {journal.shard} is there twice, in {twin.path.parent} and {journal.path.parent}."
                " Give only one of them."
            )
    total = main.shard.total
    problems = []
    if missing := [f"{number}/{total}" for number in range(1, total + 1) if number not in by_number]:
        problems.append(f"Missing shards: {', '.join(missing)}. Run them, and give their folders too.")
    if unfinished := [f"{_place(each)}, {len(each.unfinished):,} to go" for each in journals if each.unfinished]:
        problems.append(f"Unfinished: {'; '.join(unfinished)}. Run those again with --resume.")
    if problems:
        raise DataError(" ".join(problems))
    return [by_number[number] for number in range(1, total + 1)]


def join_shards(shards: Sequence[Journal], folder: Path) -> Journal:
    """Give the folder the journal, and the outcomes' folders, of one whole run."""
    results = {task: result for shard in shards for task, result in shard.results.items()}
    whole = Journal(folder / journal_name(Shard()), shards[0].job, Shard(), results)
    if whole.job.command == "fit":
        OutcomeFolders(whole).gather(shards)
    whole.save()
    return whole


def _journals_of(folder: Path) -> list[Journal]:
    if not folder.is_dir():
        raise DataError(f"{folder} is not a folder. If its shard never ran, run it.")
    if journals := list(journals_in(folder)):
        return journals
    raise DataError(f"{folder} holds no shard. Give the --out folders of `fit` or `evaluate` runs with --shard.")


def _differences(one: Journal, other: Journal) -> list[str]:
    return one.job.differences(other.job) + ["number of shards"] * (one.shard.total != other.shard.total)


def _place(journal: Journal) -> str:
    return f"shard {journal.shard} in {journal.path.parent}"
