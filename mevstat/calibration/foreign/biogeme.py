"""The results of Biogeme 3.3, as the object that `estimate()` returns or as the YAML file that it saves."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Protocol, runtime_checkable

import numpy as np
import pandas as pd

from mevstat._core.arrays import Floats
from mevstat._core.atomic import StrPath
from mevstat._core.checks import finite_number, whole_number
from mevstat._core.stored import naming_limits
from mevstat.calibration.foreign.estimates import (
    Estimates,
    chosen_kind,
    embedded,
    from_numbers,
    inverse,
    is_kind,
    with_matrix,
)
from mevstat.errors import InputError, quote_some
from mevstat.tables.read.files import read_bytes

_ON_BOUND = 1e-6  # Biogeme's own threshold
_REMEDY = "Give the file as Biogeme saved it."


@runtime_checkable
class BiogemeResults(Protocol):
    """Biogeme's EstimationResults."""

    raw_estimation_results: Any


def from_results(results: BiogemeResults, covariance: Any) -> Estimates:
    return _from_record(vars(results.raw_estimation_results), covariance, "Biogeme's result")


def from_yaml(path: StrPath, covariance: Any) -> Estimates:
    import yaml

    try:
        with naming_limits(str(path)):
            record = yaml.safe_load(bytes(read_bytes(path)))
    except InputError:
        raise
    except (yaml.YAMLError, ValueError):
        raise InputError(f"{path} is not plain YAML. {_REMEDY}") from None
    if not isinstance(record, dict):
        raise InputError(f"{path} holds no results of Biogeme. {_REMEDY}")
    return _from_record(record, covariance, str(path))


def _from_record(record: Mapping[str, Any], covariance: Any, source: str) -> Estimates:
    try:
        names, count = _flat(record["beta_names"]), len(record["beta_names"])
        values = from_numbers(pd.Series(_flat(record["beta_values"]), index=names, dtype=object), None).values
        if record["final_log_likelihood"] in (None, -np.inf):
            raise InputError(f"{source} is of a fit that failed, with no finite log-likelihood. Fit the model again.")
        llf = finite_number(record["final_log_likelihood"], f"{source}: final_log_likelihood")
        sizes = tuple(
            whole_number(record[key], f"{source}: {key}") for key in ("sample_size", "number_of_observations")
        )
        bounds = _rows([record["lower_bounds"], record["upper_bounds"]], count)
        hessian, bhhh, draws = (_rows(record[key], count) for key in ("hessian", "bhhh", "bootstrap"))
        converged = record["convergence"] in (True, "True") and record.get("optimization_complete", True)
        if len(hessian) not in (0, count) or len(bhhh) not in (0, count) or len(bounds) != 2:
            raise ValueError("a matrix has the wrong size")
    except KeyError as error:
        raise InputError(f"{source} lacks the entry {error}. {_REMEDY}") from None
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        raise InputError(f"{source} is damaged ({error}). {_REMEDY}") from None
    held = {
        "classical": len(hessian),
        "robust": len(hessian) * len(bhhh),
        "bhhh": len(bhhh),
        "bootstrap": draws[1:].size,
    }
    kinds = [kind for kind, size in held.items() if size]
    if not is_kind(covariance):
        found = with_matrix(values, covariance, {})
    elif not kinds:
        found = from_numbers(values, covariance)
    else:
        free = ~(np.abs(bounds - values.to_numpy()) <= _ON_BOUND).any(axis=0)
        block = _covariance(chosen_kind(covariance, kinds), hessian, bhhh, draws, free)
        found = Estimates(values, embedded(block, free))
        if not free.all():
            found.doubts.append(f"{quote_some(values.index[~free])} lies on its bound, so it is treated as known.")
        if np.isnan(block).any():
            found.doubts.append("Biogeme's fit does not identify all its parameters, so they have no standard errors.")
    return replace(found, llf=llf, sizes=sizes, converged=bool(converged))


def _covariance(kind: str, hessian: Floats, bhhh: Floats, draws: Floats, free: Any) -> Floats:
    """As Biogeme computes it, except that a singular matrix is not passed over by a pseudo-inverse."""
    block = np.ix_(free, free)
    if kind == "bootstrap":
        return np.atleast_2d(np.cov(draws[:, free], rowvar=False))
    if kind == "bhhh":
        return inverse(bhhh[block])
    classical = inverse(-hessian[block])
    return classical if kind == "classical" else classical @ bhhh[block] @ classical


def _flat(items: Any) -> list[Any]:
    """Lists within are refused unread, since YAML's aliases can make a short file hold a huge one."""
    if any(isinstance(item, list | dict) for item in items):
        raise ValueError("a list stands in the place of a value")
    return list(items)


def _rows(rows: Any, count: int) -> Floats:
    """A matrix with a column per parameter, and NaN for its gaps. It has no rows if Biogeme did not compute it."""
    filled = [] if rows is None else [row for row in rows if len(row)]
    if any(len(row) != count for row in filled):
        raise ValueError("a matrix has the wrong size")
    return np.array([_flat(row) for row in filled], dtype=float).reshape(len(filled), count)
