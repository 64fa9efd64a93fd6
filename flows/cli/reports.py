"""Standard output of the commands that look after a job in service."""

from collections.abc import Iterator, Mapping, Sequence

from hmmar_core.engine import counted, regime_name

from ..records.results import plain
from ..records.summary import JobSummary
from ..records.track_record import TrackRecord
from ..report.wording import percent
from .console import MOST_ROWS, Document, near, print_json, say, show_frame

_MOST_SERIES = 50
_UNITS = (("day", 86_400), ("hour", 3_600), ("minute", 60))


def show_statuses(jobs: Sequence[Document], as_json: bool) -> None:
    if as_json:
        print_json({"status": "ok", "jobs": jobs})
        return
    if not jobs:
        say("No job has been refitted here. `hmmar refit` puts a model in service.")
    for number, job in enumerate(jobs):
        if number:
            say("")
        say(job["name"], "bold")
        for label, text in _facts(job):
            say(f"  {label:<12}{text}")


def show_change(change: Document, as_json: bool) -> None:
    if as_json:
        print_json(change)
        return
    name, version = change["name"], change["champion"]
    if change["status"] == "released":
        say(f"No challenger was waiting. Version {version} of {name} is no longer held.")
    else:
        say(f"Version {version} of {name} is now the champion.")
    if ids := change.get("ids"):
        say(f"{change['status'].capitalize()}: {', '.join(ids[:_MOST_SERIES])}")
    if change["status"] == "rolled back":
        say(f"Refits will not replace it until you run `hmmar promote {name}`, or use --force.")
    if change["out"]:
        say(f"Its outputs are in {near(change['out'])}")
    else:
        say("The output folder was not found. Pass --out, or let the next refit update it.")


def show_accuracy(name: str, record: TrackRecord, as_json: bool) -> None:
    table = record.accuracy()
    if as_json:
        print_json({"status": "ok", "name": name, "accuracy": plain(table.to_dict("records"))})
    elif table.empty:
        say(
            f"No forecast of {name} has been scored yet. Each refit scores the earlier forecasts "
            "whose actual values have arrived."
        )
    else:
        say(_overall_accuracy(record.overall()))
        show_frame(f"The forecasts that {name} served, against what happened", table)
        if len(table) > MOST_ROWS:
            say(f"--json and accuracy.csv have all {len(table):,} rows.")


def _overall_accuracy(scores: Mapping[str, float]) -> str:
    said = f"{counted(int(scores['n']), 'forecast value')} can be scored."
    if "mase" in scores:
        naive = scores["mase_seasonal_naive"]
        said += f" Their MASE is {scores['mase']:.2f}, against {naive:.2f} for seasonal naive."
    for name, share in scores.items():
        if name.startswith("coverage_"):
            said += f" The {name.removeprefix('coverage_')}% intervals held {share:.0%} of them."
    return said


def show_pruning(pruning: Document, as_json: bool) -> None:
    if as_json:
        print_json(pruning)
        return
    jobs = [job for job in pruning["jobs"] if job["versions"] or job["runs"]]
    for job in jobs:
        versions = job["versions"]
        which = f" (from {versions[0]} to {versions[-1]})" if versions else ""
        say(
            f"{job['name']}: {'deleted' if pruning['deleted'] else 'would delete'} "
            f"{counted(len(versions), 'version')}{which} and {counted(len(job['runs']), 'run')}, "
            f"with {job['bytes'] / 1e6:,.1f} MB of artefacts in the workspace."
        )
    if not jobs:
        say("Nothing is old enough to delete; see --keep.")
    elif not pruning["deleted"]:
        say("Nothing was deleted. Pass --yes to go ahead, or --json to list the runs.")
    elif not pruning["freed"]:
        say(
            "The runs are marked as deleted. To free their space, run `mlflow gc` on the machine "
            "that holds the store."
        )


def _facts(job: Document) -> Iterator[tuple[str, str]]:
    if champion := job["champion"]:
        held = ", held since a rollback" if champion["held"] else ""
        yield "Champion", f"version {champion['version']}, made {_ago(champion)}{held}"
        yield from _contents(champion)
    else:
        yield "Champion", "none"
    if last := job["last_refit"]:
        why = f": {last['reason']}" if last["reason"] else ""
        yield "Last refit", f"{_ago(last)}, {last['status']}{why}"
    if stopped := [one["id"] for one in job["troubles"] if one["state"] == "stopped"]:
        yield "Feed", "overdue" if None in stopped else f"overdue in {len(stopped):,} series"
    many = [(one["state"], one["id"], one["reason"]) for one in job["troubles"] if one["id"]]
    named = {id for _, id, _ in many}
    others = (one for one in job["attention"] if one["id"] not in named)
    many += [("attention", one["id"], one["why"]) for one in others]
    for label, id, why in many[:_MOST_SERIES]:
        yield label.capitalize(), f"{id}: {why}"
    if more := many[_MOST_SERIES:]:
        yield "", f"and {len(more):,} more; --json lists them all"
    if drift := job["drift"]:
        found = {0: "none", 1: "yes"}.get(drift["detected"], f"in {drift['detected']:,} series")
        seen = f"{counted(drift['n'], 'new value')}, {_ago(drift)}"
        test = f"p = {drift['p_value']:.2g} on {seen}"
        if champion and champion.get("series", 1) > 1:
            test = f"{seen}; the lowest p-value of any series is {drift['p_value']:.2g}"
        yield "Drift", f"{found} ({test})"
    if waiting := job["challenger"]:
        made = f"version {waiting['version']}, made {_ago(waiting)}"
        yield "Challenger", f"{made}: {waiting['reason']}"
        yield "", f"`hmmar promote {job['name']}` accepts it"


def _contents(champion: Document) -> Iterator[tuple[str, str]]:
    if champion["lost"]:
        yield "", "its artefacts are lost; `hmmar refit --force` starts afresh"
        return
    yield "Data end", champion["end"]
    if champion["origin"] != champion["end"]:
        yield "Forecasts", f"from {champion['origin']}, with gaps for the values in doubt"
    if "regimes" not in champion:  # each series has a regime of its own
        shares = (f"{n:,} series in regime {k}" for k, n in champion["current_regimes"].items())
        yield "Now", ", ".join(shares)
    elif champion["regimes"] == 1:
        yield "Regime", "the model has only one"
    else:
        chance = percent(champion["probability"])
        now = regime_name(champion["current_regime"], champion["description"])
        yield "Now", f"in {now}, at {chance}"


def _ago(event: Document) -> str:
    age = event["age_seconds"]
    spans = (f"{counted(age // length, unit)} ago" for unit, length in _UNITS if age >= length)
    return next(spans, "just now")


def show_report(summary: JobSummary, as_json: bool) -> None:
    if as_json:
        print_json(plain(summary))
        return
    files = counted(len(summary.files or ()), "file")
    say(f"Wrote {files} to {near(str(summary.out))}. Open report.html there for the plots.")
