"""The manual's commands run, its links lead somewhere, and it knows every option."""

import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "sample_data/README.md", *sorted((ROOT / "docs").glob("*.md"))]
MAIN_JOB = ("fit", "sample_data/otu.csv", "--tree", "sample_data/tax.nwk", "--outcome", "BMI")

# It sends its arguments to the test on descriptor 3, and waits for the answer on descriptor 4.
FORWARDING_TREEAGG = """
exec 3>&1 4<&0 >/dev/null </dev/null
treeagg() { { printf '%q ' "$@"; echo; } >&3; read -r <&4; cat stdout.txt; }
"""
BASH = ("bash", "-euo", "pipefail", "-c")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def by_name(page):
    return str(page.relative_to(ROOT))


@pytest.fixture
def checkout(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "sample_data", tmp_path / "sample_data")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=":")
    return tmp_path


def run_shell(script):
    finished = subprocess.run([*BASH, script], capture_output=True, text=True)
    assert finished.returncode == 0, finished.stderr


def run_shell_forwarding(script, run):
    """Run the script in bash, but its `treeagg` commands in this process, which has loaded the libraries already."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([*BASH, FORWARDING_TREEAGG + script], text=True, **pipes) as shell:
        for line in shell.stdout:
            finished = run(*shlex.split(line))
            assert finished.code == 0, f"treeagg {line}{finished.stderr}"
            Path("stdout.txt").write_text(finished.stdout, encoding="utf-8")
            print("done", file=shell.stdin, flush=True)
    assert shell.returncode == 0


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "sh") + blocks(page, "python")], ids=by_name)
def test_examples_run(page, checkout, run, monkeypatch):
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")  # Worker processes would take longer to start than to work.
    script = "".join(blocks(page, "sh"))
    if "treeagg-out" in script:
        assert run(*MAIN_JOB, "--no-plots").code == 0
    run_shell_forwarding(script, run)
    (checkout / "examples.py").write_text("".join(blocks(page, "python")), encoding="utf-8")
    runpy.run_path("examples.py")


def test_the_sample_data_page_shows_what_the_readmes_command_prints(checkout, run):
    def words(text):
        # The gap's digits depend on the processor.
        return re.sub(r"duality gap \S+", "", text).split()

    assert " ".join(MAIN_JOB) in blocks(ROOT / "README.md", "bash")[0]
    assert words(run(*MAIN_JOB).stdout) == words(blocks(ROOT / "sample_data/README.md", "text")[-1])


def test_the_slurm_script_runs_under_bash(checkout, run):
    script = blocks(ROOT / "docs/hpc.md", "bash")[0].replace("metabolites.tsv", "sample_data/metadata.tsv")
    script = script.replace("table.tsv", "sample_data/otu.csv --tree sample_data/tax.nwk --exclude BMI")
    script = script.replace("shards=20", "shards=2")
    # One at a time, as when a failed shard is submitted again: the array's size is then 1.
    for number in (1, 2):
        run_shell(f"export SLURM_ARRAY_TASK_ID={number} SLURM_ARRAY_TASK_COUNT=1 SLURM_CPUS_PER_TASK=1\n{script}")
    assert run("merge", "shards/1", "shards/2", "--json", "--out", "result").json["n_outcomes"] == 4


@pytest.mark.parametrize("page", [*PAGES, *sorted((ROOT / "benchmarks").glob("*.md"))], ids=by_name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings], file


def test_the_readme_links_every_page():
    linked = set(re.findall(r"\]\(docs/([\w-]+\.md)", (ROOT / "README.md").read_text(encoding="utf-8")))
    assert linked == {page.name for page in (ROOT / "docs").glob("*.md")}


def test_the_option_reference_is_what_the_command_line_declares():
    reference = runpy.run_path(ROOT / "docs/make_commands.py")["reference"]()
    assert (ROOT / "docs/commands.md").read_text(encoding="utf-8") == reference, "Run python docs/make_commands.py"
