"""Combining the analyses of several imputed copies of a table."""

from typing import TYPE_CHECKING, Any

import numpy as np

from fpcnum.data.checks import check_number, real_array

if TYPE_CHECKING:
    import pandas as pd


def pool(estimates: Any, variances: Any, *, df: float | None = None, level: float = 0.95) -> "pd.DataFrame":
    """Combine the results of one analysis on each copy from `Completion.sample`, by Rubin's rules.

    Parameters
    ----------
    estimates : array_like, DataFrame or sequence of Series
        A row for each copy, with one estimate or several. A frame's columns, or the labels of each series or
        mapping, name the quantities.
    variances : array_like, DataFrame or sequence of Series
        The squared standard errors, laid out likewise and matched by name if both have names. A covariance
        matrix for each copy does too.
    df : float, optional
        The degrees of freedom that the analysis would have without gaps, such as the number of rows less that
        of the coefficients. By default the sample is taken to be large.
    level : float
        The share of samples in which the interval is to hold the truth.

    Returns
    -------
    pandas.DataFrame
        A row for each quantity: its ``estimate``, ``std_error``, the interval from ``low`` to ``high``, the
        ``p_value`` against zero, the degrees of freedom ``df``, the variances ``within`` and ``between`` the
        copies, and the fraction of ``missing_information``.

    References
    ----------
    Rubin, Multiple Imputation for Nonresponse in Surveys, 1987. Barnard and Rubin, Small-sample degrees of
    freedom with multiple imputation, Biometrika 86, 1999.

    Examples
    --------
    >>> pool([1.0, 1.2, 0.8], [0.04, 0.05, 0.03])[["estimate", "std_error"]].round(3).to_numpy().tolist()
    [[1.0, 0.306]]
    """
    import pandas as pd
    from scipy.special import stdtr, stdtrit

    level = check_number(level, "level", below=1)
    complete_df = np.inf if df is None or df == np.inf else check_number(df, "df")
    if not level or not complete_df:
        raise ValueError("level and df must be above zero")
    points = _by_copy(estimates, "estimates")
    spreads = _matched(_by_copy(_diagonals(variances), "variances"), points)
    count = len(points)
    if count < 2:
        raise ValueError(f"estimates must come from two copies or more, not {count}: their spread is needed")
    if np.any(spreads < 0):
        raise ValueError("variances must be zero or more: they are the squares of the standard errors")

    estimate = points.to_numpy().mean(axis=0)
    within = spreads.mean(axis=0)
    between = (points - points.iloc[0]).to_numpy().var(axis=0, ddof=1)
    added = (1 + 1 / count) * between
    total = within + added
    share = np.divide(added, total, out=np.zeros(len(total)), where=total > 0)

    with np.errstate(divide="ignore", invalid="ignore"):
        observed_df = np.inf
        if np.isfinite(complete_df):
            observed_df = (complete_df + 1) / (complete_df + 3) * complete_df * (1 - share)
        freedom = 1 / (share**2 / (count - 1) + 1 / observed_df)
        error = np.sqrt(total)
        margin = stdtrit(freedom, (1 + level) / 2) * error
        p_value = 2 * stdtr(freedom, -np.abs(estimate) / error)
    columns = {
        "estimate": estimate,
        "std_error": error,
        "low": estimate - margin,
        "high": estimate + margin,
        "p_value": p_value,
        "df": freedom,
        "within": within,
        "between": between,
        "missing_information": share + (1 - share) * 2 / (freedom + 3),
    }
    return pd.DataFrame(columns, index=points.columns)


def _diagonals(variances: Any) -> Any:
    """Turn a covariance matrix for each copy into its diagonal, with any names."""
    import pandas as pd

    is_sequence = isinstance(variances, list | tuple) or getattr(variances, "ndim", 0) == 3
    if not is_sequence or not len(variances) or any(np.ndim(each) != 2 for each in variances):
        return variances
    if any(np.shape(each)[0] != np.shape(each)[1] for each in variances):
        raise ValueError("variances must hold a square covariance matrix for each copy, or its diagonal")
    return [pd.Series(np.diagonal(each), getattr(each, "columns", None)) for each in variances]


def _by_copy(results: Any, name: str) -> "pd.DataFrame":
    """Return finite numbers with a row for each copy."""
    import pandas as pd

    has_names = isinstance(results, list | tuple) and all(hasattr(each, "keys") for each in results)
    if has_names:
        results = pd.DataFrame([dict(each) for each in results])
    values = real_array(results.to_numpy() if isinstance(results, pd.DataFrame) else results, name)
    if values.ndim not in (1, 2):
        raise ValueError(f"{name} must have a number or a row for each copy, not the shape {values.shape}")
    if not np.isfinite(values).all():
        copy = np.argwhere(~np.isfinite(values))[0, 0]
        raise ValueError(f"{name} of copy {copy} is missing or infinite; every copy must give every quantity")
    return pd.DataFrame(values.astype(float), columns=getattr(results, "columns", None))


def _matched(variances: "pd.DataFrame", estimates: "pd.DataFrame") -> np.ndarray:
    import pandas as pd

    if variances.shape != estimates.shape:
        raise ValueError(
            f"variances must have the shape of estimates, {estimates.shape}, not {variances.shape}"
        )
    is_numbered = any(each.columns.equals(pd.RangeIndex(each.shape[1])) for each in (variances, estimates))
    if is_numbered or variances.columns.equals(estimates.columns):
        return variances.to_numpy()
    if not variances.columns.is_unique or set(variances.columns) != set(estimates.columns):
        raise ValueError(f"variances must name the quantities that estimates does: {list(estimates.columns)}")
    return variances[estimates.columns].to_numpy()
