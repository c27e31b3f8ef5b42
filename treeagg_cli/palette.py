"""The colours of groups, shared by every table and figure."""

from collections.abc import Sequence

DISTINCT = (
    "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7",
    "#56B4E9", "#332288", "#999933", "#882255", "#44AA99",
)  # fmt: skip
"""From the colour-blind safe palettes of Okabe and Ito, and of Tol. More than ten cannot be told apart."""
MUTED = ("#8C8C8C", "#BEBEBE")


def group_colors(by_importance: Sequence[int]) -> list[str]:
    """Colours in tree order, given the groups' places in it, most important first.

    The leading groups get a colour each. The rest alternate between two greys, so that neighbours differ.
    """
    colors = [MUTED[place % 2] for place in range(len(by_importance))]
    for place, color in zip(by_importance, DISTINCT, strict=False):
        colors[place] = color
    return colors
