"""Prints the tables of docs/performance.md. Name some to run only those."""

import sys

from benchmarks import deep, driver, network, rich_fields, scale, speed, traffic, wolves

USUAL = (
    speed.one_worker,
    deep.deep_history,
    deep.cliffs,
    speed.two_workers,
    driver.many_chunks,
    driver.driver_memory,
    speed.commands,
    speed.whole_commands,
    wolves.wolves,
    rich_fields.alliances,
    scale.growth,
    traffic.traffic,
)
TABLES = {table.__name__: table for table in (*USUAL, scale.ten_million, network.two_hosts)}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - TABLES.keys():
        sys.exit(f"There is no table {unknown.pop()!r}. Choose from: {', '.join(TABLES)}")
    for measure in [TABLES[name] for name in sys.argv[1:]] or USUAL:
        measure()
