"""`make names`: record any commits given as releases, and list the lessons' names in the docs."""

import sys

from lessons.releases import history, listing

if __name__ == "__main__":
    for commit in sys.argv[1:]:
        history.record(history.git("rev-parse", "--short=7", f"{commit}^0").decode().strip())
    listing.add_to_list(history.names_today().union(*map(history.recorded, history.releases())))
