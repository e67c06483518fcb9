"""The search for the time-frequency window in which spatial patterns part two conditions (Murphy 2011)."""
