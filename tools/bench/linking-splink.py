"""Links two CSV files with splink 5, fitted by EM and with adjustments for common names.

Usage: linking-splink.py A B OUT. OUT gets each pair's rows and probability, and the seconds and
megabytes that the linking took are printed. `linking.R` runs this if splink is installed.
"""

import logging
import resource
import sys
import time

import duckdb
import pandas as pd
import splink.comparison_library as cl
from splink import DuckDBAPI, Linker, SettingsCreator, block_on


def link(files: list[pd.DataFrame]) -> pd.DataFrame:
    near = "abs(l.birth_year - r.birth_year) <= 5"
    same = "l.birthplace = r.birthplace and " + near
    gaps = [
        {"sql_condition": f"abs(birth_year_l - birth_year_r) <= {years}"} for years in (0, 1, 2)
    ]
    names = [
        cl.NameComparison(column).configure(term_frequency_adjustments=True)
        for column in ("first", "last")
    ]
    settings = SettingsCreator(
        link_type="link_only",
        comparisons=[
            *names,
            cl.ExactMatch("middle"),
            cl.CustomComparison([*gaps, {"sql_condition": "ELSE"}], "birth_year"),
        ],
        blocking_rules_to_generate_predictions=[
            f"{same} and l.last = r.last and left(l.first, 1) = left(r.first, 1)",
            f"{same} and l.first = r.first and left(l.last, 2) = left(r.last, 2)",
        ],
    )
    database = DuckDBAPI(duckdb.connect(config={"threads": 2}))
    tables = [database.register(file, dataset_display_name=name) for file, name in zip(files, "ab")]
    linker = Linker(tables, settings)
    training = linker.training
    exact = block_on("first", "last", "birth_year", "birthplace")
    training.estimate_probability_two_random_records_match([exact], recall=0.6)
    training.estimate_u_using_random_sampling(max_pairs=1e7, seed=1)
    for columns in (["first", "last"], ["last", "birth_year"], ["first", "birth_year", "middle"]):
        training.estimate_parameters_using_expectation_maximisation(
            block_on(*columns, "birthplace")
        )
    pairs = linker.inference.predict(threshold_match_probability=0.02).as_duckdbpyrelation()
    return pairs.project("unique_id_l as a, unique_id_r as b, match_probability as p").df()


def main(first: str, second: str, out: str) -> None:
    logging.disable(logging.WARNING)
    files = [pd.read_csv(path, keep_default_na=False, na_values=[""]) for path in (first, second)]
    before, start = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.time()
    pairs = link(files)
    gained = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before
    print(time.time() - start, gained / 1024)
    pairs.to_csv(out, index=False)


if __name__ == "__main__":
    main(*sys.argv[1:])
