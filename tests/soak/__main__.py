"""`python -m tests.soak [STRIKES [SEED]]`. A third of the strikes are on Ray, beside the rest."""

import collections
import sys
import traceback
from concurrent.futures import ProcessPoolExecutor, as_completed
from multiprocessing import get_context

from .strikes import soak
from .victim import MOMENTS


def main(wanted=300, seed=1):
    # Each lane often waits for a timeout, so three keep two cores busy.
    lanes = [(wanted // 3, seed, True), (wanted // 3, seed, False)]
    lanes.append((wanted - 2 * (wanted // 3), seed + 1, False))
    with ProcessPoolExecutor(len(lanes), get_context("spawn")) as pool:
        futures = [pool.submit(soak, *lane) for lane in lanes]
        for error in filter(None, (future.exception() for future in as_completed(futures))):
            traceback.print_exception(error)
    strikes = sum((future.result()[0] for future in futures), collections.Counter())
    runs = sum(future.result()[1] for future in futures)
    print(f"\n| struck | during {' | '.join(MOMENTS.values())} |\n|---|---|---|---|")
    for target, how in sorted({key[:2] for key in strikes}):
        counts = (str(strikes[target, how, moment]) for moment in MOMENTS.values())
        print(f"| {target} {how} | {' | '.join(counts)} |")
    print(f"\n{strikes.total()} strikes on {runs} runs, which all ended as if undisturbed.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
