import pytest


@pytest.mark.parametrize(
    ("flags", "warned"),
    [
        ("--horizon 2 --horizon=3", ["--horizon"]),
        ("--auto --no-auto --out a.yaml --out b.yaml", ["--out", "--auto"]),
        ("--fixed lag1[0]=0 --fixed lag1[0]=0.5 --fixed lag1[1]=0", ["--fixed lag1[0]"]),
        ("--horizon 2 --horizon 2 --missing x --missing y --force --force", []),
    ],
)
def test_no_value_is_dropped_silently(cli, root, flags, warned):
    _, errors = cli("init", root / "data/nile.csv", *flags.split())
    lines = [line for line in errors.splitlines() if "more than once" in line]
    assert [line.removeprefix("Warning: ").partition(" is ")[0] for line in lines] == warned
