"""`python -m tests.soak [STRIKES [SEED]]`. A third of the strikes are on Ray, beside the rest."""

import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from .strikes import soak
from .victim import MOMENTS


def main(wanted=300, seed=1):
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        shares = (wanted - wanted // 3, wanted // 3)
        (first, runs), (second, more) = pool.map(soak, shares, (seed, seed), (False, True))
    strikes = first + second
    print(f"\n| struck | during {' | '.join(MOMENTS.values())} |\n|---|---|---|---|")
    for target, how in sorted({key[:2] for key in strikes}):
        counts = (str(strikes[target, how, moment]) for moment in MOMENTS.values())
        print(f"| {target} {how} | {' | '.join(counts)} |")
    print(f"\n{strikes.total()} strikes on {runs + more} runs, which all ended as if undisturbed.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
