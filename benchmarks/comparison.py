"""`hmmar compare` of many monthly series with its default origins; then with one more candidate.

python -m benchmarks.comparison [SERIES]
"""

import sys
import tempfile

from .many_series import job, run

CONFIG = """data: many.parquet
candidates:
  one regime: {regimes: 1}
  two regimes: {regimes: 2}
  the default grid: {}
  auto: {auto: true}
"""


def main() -> None:
    count = int(sys.argv[1]) if sys.argv[1:] else 100
    with tempfile.TemporaryDirectory() as home:
        run(job(2, home))  # makes Prefect's database
        folder = job(count, home)
        for name, more in (("Four candidates", ""), ("A fifth", "  changes: {transform: diff}\n")):
            (folder / "many.yaml").write_text(CONFIG + more)
            print(
                "{}: {:.0f} s, {:.0f} MiB.".format(name, *run(folder, verb="compare")), flush=True
            )


if __name__ == "__main__":
    main()
