"""Virtual power plants: many DERs into one bid, and the award back to each DER."""

from .fit import bid_shapes

__all__ = ["bid_shapes"]
