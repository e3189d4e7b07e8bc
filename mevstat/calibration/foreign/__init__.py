"""Models from the estimates of other programs: mlogit, Apollo, Biogeme, or any table."""
