"""The columns that --use names."""

from collections.abc import Sequence

from qisls_cli._read._options import span


def select_columns(use: Sequence[str], names: Sequence[str], width: int) -> list[int]:
    """Indices in the file's order. `names` is empty if the columns have none."""
    return sorted({j for item in use for j in _find(item, names, width)})


def listing(names: Sequence[str], most: int = 8) -> str:
    shown = [name if len(name) <= 40 else name[:37] + "..." for name in names[:most]]
    return ", ".join(shown) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def _find(item: str, names: Sequence[str], width: int) -> Sequence[int]:
    found = [j for j, name in enumerate(names) if name == item]
    found = found or [j for j, name in enumerate(names) if name.casefold() == item.casefold()]
    if len(found) > 1:
        positions = " and ".join(str(j + 1) for j in found)
        raise ValueError(f"columns {positions} are all named {item!r}; give --use a position instead")
    if found:
        return found
    # Under the header 0,1,2 a number is a name. Were it sometimes a position, --use 2,3 would be one column.
    numbered = any(name.isdecimal() and int(name) <= width for name in names)
    positions_asked = None if numbered and item.isdecimal() else span(item)
    if positions_asked and positions_asked[-1] <= width:
        return range(positions_asked[0] - 1, positions_asked[-1])
    known = listing([name for name in names if name], 20) or f"unnamed, with positions 1 to {width}"
    raise ValueError(f"--use asks for {item!r}, but the columns are {known}")
