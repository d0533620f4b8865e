"""How long the command line takes on a market so small that nearly all of the time is start-up.

    python benchmarks/start_up.py

Run it on an otherwise idle machine.
"""

from statistics import median

from measure import fill_the_cache, print_targets, run

REPEATS, TARGET = 7, 2
LIBRARIES = "import highspy, numba, pandas, scipy.sparse, typer"

if __name__ == "__main__":
    fill_the_cache()
    ours, least = (
        median(run(*arguments).seconds for _ in range(REPEATS))
        for arguments in (("-m", "clearprice", "compare", "example:template", "--json"), ("-c", LIBRARIES))
    )
    work = f"`compare example:template`, median of {REPEATS}"
    beside = f"importing the libraries alone: {least:.2f} s"
    row = work, f"{ours:.2f} s", beside, f"{ours / least:.1f} times", f"{TARGET} s", ours <= TARGET
    print_targets("the template", [row])
