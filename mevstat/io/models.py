"""Model files: readable JSON that holds an estimated model, its covariance and nothing that can run."""

import json
import math
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from mevstat._core.arrays import Floats
from mevstat._core.atomic import StrPath, write_text
from mevstat._core.checks import finite_number, one_of, whole_number
from mevstat._core.stored import beyond_limit, check_version
from mevstat._version import __version__
from mevstat.calibration.choices.model import ChoiceModel
from mevstat.calibration.core.bounds import bounds_record, with_bounds
from mevstat.calibration.core.model import FittedModel
from mevstat.calibration.core.nesting import Nesting
from mevstat.calibration.core.specification import MODEL_KINDS, Locations, Specification, Utility, require_known
from mevstat.calibration.core.statistics import Statistics
from mevstat.calibration.core.types import COV_TYPES, IMPORTED
from mevstat.calibration.formula.linear_utility import LinearUtility
from mevstat.calibration.mixed.classes.model import LatentClassModel
from mevstat.calibration.mixed.classes.utility import ClassUtility
from mevstat.calibration.mixed.model import MixedModel
from mevstat.calibration.mixed.utility import MixedUtility
from mevstat.calibration.mixed.varying import VaryingUtility
from mevstat.errors import InputError, quote_some
from mevstat.tables.read.files import read_bytes

_FORMAT = "mevstat-model"
_VERSION = 2
# The entries that version 1 has in each type of utility. Its readers pass over any others, so those need version 2.
_VERSION_1_UTILITIES = {
    "locations": {"type", "cells", "shift"},
    "formula": {"type", "formula", "alternatives", "reference", "columns", "wide", "levels", "moments"},
}
# For each type of utility, what reads its record, and the class of a model that has it.
_TYPES: dict[str, tuple[Callable[[Any], Utility], type[FittedModel]]] = {
    "locations": (Locations.from_record, FittedModel),
    "formula": (LinearUtility.from_record, ChoiceModel),
    "mixed": (MixedUtility.from_record, MixedModel),
    "classes": (ClassUtility.from_record, LatentClassModel),
}
_REMEDY = "Write it anew with `mevstat fit ... --out` or save_model."


def save_model(fit: FittedModel, path: StrPath) -> None:
    """Write a model to a model file, which is readable JSON. The data that it was fitted to are not stored.

    Parameters
    ----------
    fit : FittedModel
        A fit, or a model from `load_model`.
    path : str or path
        The file to write. One that exists is replaced.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import mevstat as ms
    >>> fit = ms.fit_oscillations(ms.sample(ms.Logit(beta=2), 200, alternatives=3, seed=1))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "model.json")
    ...     ms.save_model(fit, path)
    ...     print(path.read_text().splitlines()[1].strip())
    "format": "mevstat-model",
    """
    if not isinstance(fit, FittedModel):
        raise InputError(f"save_model was given a {type(fit).__name__}. Give it a fit, then the path.")
    write_text(path, model_text(fit))


def model_text(model: FittedModel) -> str:
    """The text of a model file."""
    return _readable(model_record(model)) + "\n"


def load_model(path: StrPath) -> FittedModel:
    """Read a model file. Its formula is interpreted and never executed, so a file from a stranger is safe to load.

    Parameters
    ----------
    path : str or path
        A file from `save_model` or from ``mevstat fit``.

    Returns
    -------
    FittedModel
        The estimates and their covariance. A model of choices comes back as a `ChoiceModel`.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import mevstat as ms
    >>> fit = ms.fit_oscillations(ms.sample(ms.Logit(beta=2), 200, alternatives=3, seed=1))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "model.json")
    ...     ms.save_model(fit, path)
    ...     model = ms.load_model(path)
    >>> model.mev == fit.mev
    True
    """
    return model_from_text(bytes(read_bytes(path)), str(path))


def model_from_text(text: str | bytes, source: str) -> FittedModel:
    """The model in the text of a model file. Errors name the `source`."""
    try:
        record = json.loads(text, object_pairs_hook=_without_repeats)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    except json.JSONDecodeError as error:
        raise InputError(f"{source}, line {error.lineno}: not a model file, as it is not JSON. {_REMEDY}") from None
    except (MemoryError, RecursionError) as error:
        raise beyond_limit(source, error) from None
    except UnicodeError:
        raise InputError(f"{source} is not a model file: it is not JSON in UTF-8. {_REMEDY}") from None
    except ValueError:
        digits = sys.get_int_max_str_digits()
        raise InputError(f"{source} holds a number beyond the limit of {digits:,} digits. {_REMEDY}") from None
    if not isinstance(record, dict) or record.get("format") != _FORMAT:
        raise InputError(f'{source} is not a model file: it lacks "format": "{_FORMAT}". {_REMEDY}')
    check_version(record.get("version"), _VERSION, source)
    try:
        return _model(record)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    except KeyError as error:
        raise InputError(f"{source} lacks the entry {error}. {_REMEDY}") from None
    except (MemoryError, RecursionError) as error:
        raise beyond_limit(source, error) from None
    except (TypeError, ValueError, AttributeError, IndexError, OverflowError) as error:
        raise InputError(f"{source} is damaged ({error}). {_REMEDY}") from None


def model_record(model: FittedModel) -> dict[str, Any]:
    """The content of a model file."""
    specification = model.specification
    rows = [[value if math.isfinite(value) else None for value in row] for row in model.covariance.tolist()]
    utility, bounds = specification.utility.record(), bounds_record(specification)
    estimation = model.estimation_record()
    if size := estimation["statistics"]["size"]:  # as a loaded model has it, so that saving again changes nothing
        estimation["statistics"]["size"] = float(size)
    is_old = utility.keys() == _VERSION_1_UTILITIES.get(utility["type"]) and not bounds
    is_old = is_old and model.cov_type != IMPORTED
    return {
        "format": _FORMAT,
        "version": 1 if is_old else _VERSION,
        "written_by": f"mevstat {__version__}",
        "kind": model.kind,
        "unit": model.unit,
        "params": dict(zip(specification.names, model.estimate.tolist(), strict=True)),
        "fixed": model.fixed.to_dict(),
        **({"bounds": bounds} if bounds else {}),
        "nests": specification.nesting.record()["nests"],
        "shared": specification.nesting.shared,
        "utility": utility,
        "estimation": estimation,
        "covariance": dict(zip(specification.names, rows, strict=True)),
    }


def _model(record: dict[str, Any]) -> FittedModel:
    fixed = {name: finite_number(value, f"The fixed {name}") for name, value in record["fixed"].items()}
    read_utility, model_class = _TYPES[one_of(record["utility"]["type"], "The type of utility", tuple(_TYPES))]
    nesting, utility, unit = Nesting.from_record(record), read_utility(record["utility"]), record["unit"]
    if unit is not None and not (isinstance(unit, str) and unit):
        raise InputError(f"The unit is {unit!r}. Give text, or null where the unit is unknown.")
    require_known(fixed, utility.names + nesting.all_names, '"fixed" has')
    held = {name: fixed[name] for name in utility.names if name in fixed}
    kind = one_of(record["kind"], "The kind", MODEL_KINDS)
    if isinstance(utility, VaryingUtility):
        specification = utility.specification(nesting.nests, nesting.shared, fixed, unit)
    else:
        specification = Specification(kind, nesting, utility, unit, held)
    specification = with_bounds(specification, record.get("bounds"))
    names, params, estimation = specification.names, record["params"], record["estimation"]
    require_known(params, names, '"params" has')
    if not isinstance(estimation["converged"], bool) or not isinstance(estimation["warnings"], list):
        raise InputError(f'"converged" must be true or false, and "warnings" a list. {_REMEDY}')
    unknown = estimation["cov_type"] == IMPORTED and estimation["llf"] is None
    model = model_class(
        specification,
        np.array([finite_number(params[name], f"The parameter {name}") for name in names]),
        _covariance(record["covariance"], names),
        cov_type=one_of(estimation["cov_type"], "cov_type", (*COV_TYPES, IMPORTED)),
        llf=math.nan if unknown else finite_number(estimation["llf"], "llf"),
        nobs=whole_number(estimation["nobs"], "nobs"),
        converged=estimation["converged"],
        warnings=tuple(map(str, estimation["warnings"])),
        statistics=Statistics.from_record(estimation.get("statistics")),
    )
    model.all_values(model.estimate)  # refuses estimates that give no MEV model
    return model


def _covariance(rows: dict[str, Any], names: list[str]) -> Floats:
    """Columns are in the model's own order of parameters, whatever the order of the rows."""
    if sorted(rows) != sorted(names) or any(len(row) != len(names) for row in rows.values()):
        raise InputError(f"The covariance needs a row and a column for each of {quote_some(names)}. {_REMEDY}")
    cells = [
        math.nan if value is None else finite_number(value, f"The covariance of {name}")
        for name in names
        for value in rows[name]
    ]
    matrix = np.array(cells).reshape(len(names), len(names))
    known = np.nan_to_num(matrix)
    spread = np.sqrt(np.abs(np.diag(known)))
    scaled = known / np.outer(*[np.where(spread > 0, spread, 1)] * 2)
    if not np.allclose(scaled, scaled.T, atol=1e-6) or np.linalg.eigvalsh(scaled).min(initial=0) < -1e-6:
        raise InputError(f"The covariance is not symmetric and positive semi-definite. {_REMEDY}")
    return matrix


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    record: dict[str, Any] = {}
    for key, value in pairs:
        if key in record:
            raise InputError(f"The entry {key!r} appears twice. Keep one.")
        record[key] = value
    return record


def _readable(value: Any, indent: str = "") -> str:
    """JSON with one line for each entry, but with a list of plain values, such as a matrix row, on one."""
    inner = indent + "  "
    if isinstance(value, dict) and value and value.keys() != {"alternative", "alpha"}:
        lines = [f"{inner}{_readable(key)}: {_readable(item, inner)}" for key, item in value.items()]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if isinstance(value, list) and any(isinstance(item, dict | list) for item in value):
        return "[\n" + ",\n".join(inner + _readable(item, inner) for item in value) + f"\n{indent}]"
    return json.dumps(value, ensure_ascii=False, allow_nan=False)
