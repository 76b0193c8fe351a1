"""A result keeps only some of its draws, where all of them would take tens of megabytes.

Its summary is of them all. Those that are kept serve for contrasts and projections.
"""

from collections.abc import Collection

import xarray as xr

from stagebayes.results.assembly import DRAWN_IN
from stagebayes.summary.quantities import CURVE_REPLICATE

DRAWN = "drawn"  # the attribute of a thinned node, which says how many there were
_REPLICATES, _OF_CURVES = 5000, 200


def thinned(tree: xr.DataTree, curves: Collection[str]) -> xr.DataTree:
    """The draws of the `curves` get a node of their own, since ArviZ needs one length in each."""
    nodes = {name: node.to_dataset() for name, node in tree.children.items()}
    if (whole := nodes.get("bootstrap")) is not None:
        kept = {"replicate": slice(_REPLICATES), CURVE_REPLICATE: slice(_OF_CURVES)}
        some = whole.isel(kept, missing_dims="ignore").copy(deep=True)
        some.update({n: x.astype("f4") for n, x in some.items() if CURVE_REPLICATE in x.dims})
        nodes["bootstrap"] = some.assign_attrs({DRAWN: whole.sizes["replicate"]})
    if (whole := nodes.get("posterior")) is not None:
        own, size = (
            [name for name in whole if name in curves],
            whole.sizes["chain"] * whole.sizes["draw"],
        )
        some = whole[own].thin(draw=-(-size // _OF_CURVES)).copy(deep=True)
        nodes |= {
            "posterior": whole[[name for name in whole if name not in own]],
            "posterior_curves": some.assign_attrs({DRAWN: size}),
        }
    return xr.DataTree.from_dict(nodes)


def drawn_of(tree: xr.DataTree, engine: str, quantity: str) -> xr.Dataset | None:
    """The node that has this quantity's draws or replicates."""
    names = (name for name in nodes_of(engine) if name in tree)
    return next(
        (tree[name].to_dataset() for name in names if quantity in tree[name].data_vars), None
    )


def nodes_of(engine: str) -> tuple[str, str]:
    return DRAWN_IN[engine], f"{DRAWN_IN[engine]}_curves"
