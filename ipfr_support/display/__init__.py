"""What every figure and page shares: the look, and the pieces of HTML. Internal."""
