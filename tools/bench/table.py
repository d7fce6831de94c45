"""Prints results as Markdown, ready for docs/figures.md."""

from collections.abc import Iterable, Sequence


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Rows appear as they are computed. Floats get one decimal; pass text for anything else."""
    print(f"\n{title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}", flush=True)
    for row in rows:
        cells = (f"{cell:.1f}" if isinstance(cell, float) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |", flush=True)


def race_row(ours: str, our_speed: float, peer: str, peer_speed: float) -> list[object]:
    """Speeds are times real time."""
    return [ours, f"{our_speed:.0f}", peer, peer_speed, f"{our_speed / peer_speed:.2f}"]
