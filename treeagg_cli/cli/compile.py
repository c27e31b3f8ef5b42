"""`treeagg compile`."""

from treeagg_cli.cli import options
from treeagg_cli.errors import UsageError


def compile(reporter: options.ReporterOptions) -> None:
    """Compile the solver for every kind of outcome now, so that no later run waits for it.

    Example: `TREEAGG_CACHE_DIR=/opt/treeagg treeagg compile`
    """
    from rich.text import Text

    from treeagg_cli.solver.kernels import code_store
    from treeagg_cli.solver.waiting import when_compiling
    from treeagg_cli.solver.warm_up import use_every_kernel

    for warning in code_store.folder_warnings():
        reporter.warn(warning)
    folder, chosen = code_store.writable_folder(), code_store.chosen_folder()
    if folder is None or chosen not in (None, folder):
        raise UsageError(
            f"The compiled solver cannot be saved in {chosen or 'any of the usual folders'}."
            " Set TREEAGG_CACHE_DIR to a folder that you can write to, and that is not open to all users."
        )
    when_compiling(lambda: reporter.note("Compiling the solver. This takes a minute or two."))
    code_store.write_errors.clear()
    use_every_kernel()
    if code_store.write_errors:
        raise code_store.write_errors[0]
    reporter.result({"folder": str(folder)}, lambda: Text(f"The compiled solver is in {folder}"))
