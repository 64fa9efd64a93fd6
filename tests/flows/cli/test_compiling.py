import os
import subprocess
import sys

JOB = """
import pandas as pd, hmmar_core as hm
y = pd.read_csv({path!r}).iloc[:, 1]
print(hm.fit(y, regimes=3).loglik.hex(), hm.auto(y).forecast(8).to_numpy().tobytes().hex())
"""


def test_nothing_is_left_to_compile_and_the_bits_do_not_depend_on_the_cache(root, tmp_path):
    def python(code, **more):
        command, env = [sys.executable, "-c", code], os.environ | more
        return subprocess.run(command, env=env, capture_output=True, text=True, check=True)

    cache = {"NUMBA_CACHE_DIR": str(tmp_path)}
    compiled = python("from hmmar_flows.cli.app import app; app(['compile'])", **cache)
    assert "The kernel is ready" in compiled.stdout
    assert compiled.stderr == ""

    job = JOB.format(path=str(root / "data/fedfunds.csv"))
    ahead = python(job, **cache)
    assert "Compiling" not in ahead.stderr
    assert ahead.stdout == python(job).stdout


def test_the_second_core_compiles_what_follows_the_search(root, tmp_path):
    """Its own job must not search, or it would start yet another process."""
    env, path = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, root / "data/fedfunds.csv"

    def compiled_by(code):
        subprocess.run([sys.executable, "-c", code], env=env, capture_output=True, check=True)
        return {index.name.split("-")[0] for index in tmp_path.rglob("*.nbc")}

    ahead = compiled_by("from hmmar_core.api.compiling import *; all_but_the_search()")
    job = f"hm.auto(pd.read_csv({str(path)!r}).iloc[:, 1]).forecast(8)"
    whole = compiled_by(f"import pandas as pd, hmmar_core as hm; {job}")
    assert whole - ahead == {"em.advance", "labels.fit_labels"}
