"""Customers whom no rival can serve. For welfare, each needs one of our sites to be open."""

import numpy as np

from mevstat._core.arrays import Bools, Ints
from mevstat.mev.customers import Customers


def dependent_customers(customers: Customers) -> tuple[Ints, Bools]:
    """Those who have demand and no rival, and for each the sites that are available. All tastes agree on these."""
    found, available = [], []
    for segment in customers.segments:
        alone = np.isnan(segment.utilities[:, customers.rivals]).all(axis=1)
        rows = np.flatnonzero(alone & (customers.demand[segment.customer] > 0))
        rows = rows[np.unique(segment.customer[rows], return_index=True)[1]]
        found.append(segment.customer[rows])
        available.append(~np.isnan(segment.utilities[rows])[:, customers.offers])
    dependent, first = np.unique(np.concatenate(found), return_index=True)
    return dependent, np.concatenate(available)[first]
