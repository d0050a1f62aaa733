"""Virtual power plants: many DERs into one bid, and the award back to each DER."""

from .bids import aggregate, bid_records
from .merge import merge_like_units

__all__ = ["aggregate", "bid_records", "merge_like_units"]
