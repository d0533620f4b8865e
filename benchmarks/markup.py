"""The speed and memory targets of the markup mechanism, on day-ahead stand-ins of four GO cases.

Each measurement has a process of its own. Run it on an otherwise idle machine.
"""

import json
import logging
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from measure import Run, fill_the_cache, print_targets, run

PAIRS = 3  # the ratio is close enough to its target for one run's noise to decide it


def marked_up(case: int | Path, rounding: str = "threshold") -> Run:
    """The mechanism on the pglib GO case with that many buses, or on the case in that folder."""
    name = f"pglib:opf/case{case}_goc" if isinstance(case, int) else str(case)
    options = "--day-ahead", "--rules", "markup", "--rounding", rounding, "--json"
    return run("-m", "clearprice", "compare", name, *options)


def congested_rows() -> list[tuple[str, str, str, str, str, bool]]:
    """The row of the real scenario go-2312, if its files are here."""
    from clearprice.compendium.external import external_folder

    if not (case := external_folder() / "go-2312").is_dir():
        print(f"Skipped go-2312: there is no folder {case}. Set CLEARPRICE_DATA to the one that holds it.\n")
        return []
    whole = marked_up(case)
    work = f"`go-2312`, with {whole.result[0]['binding_lines']:,} binding limits: whole process"
    return [(work, f"{whole.seconds:.0f} s, {whole.gigabytes:.1f} GB", "", "", "30 s", whole.seconds <= 30)]


def angle_form(buses: int) -> dict[str, float]:
    """HiGHS's time alone, with its default options, on the plain relaxation in angles."""
    import highspy
    import pyomo.environ as pyo

    import clearprice as cp

    model = cp.build(cp.read(f"pglib:opf/case{buses}_goc", day_ahead=True), "plain")
    pyo.TransformationFactory("core.relax_integer_vars").apply_to(model)
    with tempfile.TemporaryDirectory() as folder:
        model.write(f"{folder}/relaxation.lp")
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.readModel(f"{folder}/relaxation.lp")
    began = time.perf_counter()
    highs.run()
    seconds = time.perf_counter() - began
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        sys.exit(f"HiGHS ended with the status {highs.getModelStatus()}")
    return {"seconds": seconds, "welfare": highs.getObjectiveValue()}


def main() -> None:
    fill_the_cache()
    large, largest = map(marked_up, (10480, 19402))
    pairs = [(marked_up(2000), run(__file__, "--job", "2000").result) for _ in range(PAIRS)]
    ours = median(small.result[0]["seconds"] for small, _ in pairs)
    process = median(small.seconds for small, _ in pairs)
    theirs = median(plain["seconds"] for _, plain in pairs)
    speed = theirs / ours
    rows = [
        (
            f"`case2000_goc`: the whole mechanism, with settlement, median of {PAIRS}",
            f"{ours:.1f} s ({process:.1f} s as a process)",
            f"HiGHS on the angle-form relaxation, solver alone: {theirs:.0f} s",
            f"{speed:.1f} times faster",
            "at least 10",
            speed >= 10,
        ),
        (
            "`case10480_goc`: whole process",
            f"{large.seconds:.0f} s, {large.gigabytes:.1f} GB",
            *("", ""),
            "about 60 s",
            large.seconds <= 60,
        ),
        (
            "`case19402_goc`: whole process",
            f"{largest.seconds:.0f} s, {largest.gigabytes:.1f} GB",
            *("", ""),
            "about 120 s, under 6 GB",
            largest.seconds <= 120 and largest.gigabytes < 6,
        ),
    ]
    print_targets("24 hours", [*congested_rows(), *rows])
    small, plain = pairs[0]
    bound = small.result[0]["welfare_bound"]
    print(f"\nThe relaxation's welfare: {bound:,.2f}, and in angles {plain['welfare']:,.2f}")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--job"]:
        logging.disable(logging.WARNING)  # Pyomo logs to standard output, which is kept for the result
        print(json.dumps(angle_form(int(sys.argv[2]))))
    else:
        main()
