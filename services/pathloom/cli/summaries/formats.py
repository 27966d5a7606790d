"""A network's survey, for a person."""

from collections.abc import Sequence

from pathloom.cli.output import amount, counted, say
from pathloom.formats.survey import Survey

_MOST_NAMES = 5
_GAPS = {
    "capacity": ("link", "no capacity; --capacity fills it in"),
    "metric": ("link", "no metric, so 1 counts"),
    "delay": ("link", "no delay, which delay limits need"),
    "addresses": ("link", "no interface addresses, which the FRR export needs"),
    "coordinates": ("node", "no coordinates, so maps place them"),
    "router_id": ("node", "no router id, which the FRR and OpenFlow exports need"),
}


def summarise(survey: Survey, file_format: str) -> None:
    say(f"{survey.name or 'Network'} ({file_format})")
    _line("Nodes", f"{survey.nodes:,}")
    kinds = {"parallel": survey.parallel_links, "one-way": survey.one_way_links, "down": survey.down_links}
    details = [f"{count:,} {kind}" for kind, count in kinds.items() if count]
    details += [counted(survey.srlgs, "SRLG")] if survey.srlgs else []
    _line("Links", f"{survey.links:,}" + (f" ({', '.join(details)})" if details else ""))
    if survey.capacity_range:
        _line("Capacity", " to ".join(dict.fromkeys(map(amount, survey.capacity_range))) + " Mb/s")
    sizes = _some([f"{size:,}" for size in survey.components])
    _line("Components", f"{len(survey.components):,}" + f", of {sizes} nodes" * (len(survey.components) > 1))
    _line("Bridges", _count_and_names(survey.bridges))
    _line("Cut nodes", _count_and_names(survey.cut_nodes))
    total = f"{survey.demands:,}, of {amount(survey.bandwidth)} Mb/s in all"
    _line("Demands", total if survey.demands else "none; --gravity makes some up")
    if survey.disconnected_demands:
        _line("Without path", _count_and_names(survey.disconnected_demands))
    for position, (what, ids) in enumerate(survey.missing.items()):
        noun, consequence = _GAPS[what]
        _line("" if position else "Missing", f"{counted(len(ids), noun)}: {consequence}")


def _line(label: str, text: str) -> None:
    say(f"  {label:<13}{text}")


def _some(names: Sequence[str]) -> str:
    return ", ".join(names[:_MOST_NAMES]) + (", ..." if len(names) > _MOST_NAMES else "")


def _count_and_names(names: Sequence[str]) -> str:
    return f"{len(names):,}: {_some(names)}" if names else "none"
