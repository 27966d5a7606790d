"""From the installed plan to the next, with as little movement as possible."""
