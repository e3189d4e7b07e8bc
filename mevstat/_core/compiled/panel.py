"""The twin of the exponentials and logarithms of the mixed logit. Its products of matrices stay with BLAS."""

import numpy as np

from mevstat._core.arrays import Floats
from mevstat._core.compiled.elementary import exp, filled, given, kernel, larger, log, widest_vectors


@kernel(filled(4), given(4), filled(3), filled(2))
def panel(terms: Floats, open_: Floats, own: Floats, value: Floats) -> None:
    """Overwrite the rivals' utilities, measured from the chosen alternative's, with their probabilities.

    `terms` is (person, rival, choice, node). `open_` is 0 or 1 with a single node, or empty if all rivals are open.
    `own` gets the chosen alternative's probability, and `value` its logarithm summed over each person's choices.
    """
    widest_vectors()
    people, rivals, choices, nodes = terms.shape
    top, total = np.empty(nodes), np.empty(nodes)
    for person in range(people):
        summed = value[person]
        for node in range(nodes):
            summed[node] = 0.0
        for choice in range(choices):
            chosen = own[person, choice]
            for node in range(nodes):
                top[node] = 0.0
            for rival in range(rivals):
                utility = terms[person, rival, choice]
                closed = -np.inf if len(open_) and not open_[person, rival, choice, 0] else 0.0
                for node in range(nodes):
                    summed[node] += 0.0 * utility[node]  # NaN unless it is finite
                    utility[node] += closed
                    top[node] = larger(utility[node], top[node])
            for node in range(nodes):
                chosen[node] = total[node] = exp(-top[node])
            for rival in range(rivals):
                utility = terms[person, rival, choice]
                for node in range(nodes):
                    utility[node] = exp(utility[node] - top[node])
                    total[node] += utility[node]
            for node in range(nodes):
                summed[node] -= top[node] + log(total[node])
                total[node] = 1 / total[node]
                chosen[node] *= total[node]
            for rival in range(rivals):
                chance = terms[person, rival, choice]
                for node in range(nodes):
                    chance[node] *= total[node]
