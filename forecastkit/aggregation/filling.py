"""A regressor's value in the steps that have no row to show it."""

import re

import numpy as np
import pandas as pd

from forecastkit.arrays import Floats, Mask

_OFF_WORDS = {"no", "n", "none", "false", "off", "0", "nein", "non", "nee", "regular", "normal"}
_PROMOTION = re.compile("promo|discount|rabatt|coupon|offer|markdown", re.IGNORECASE)
# Fewer price cuts than this do not show how long they last.
_FEWEST_SPELLS = 5


def with_blanks_off(seen: pd.Series) -> pd.Series:
    """A column that is only written where something is on, with its blanks as off.

    `seen` has the steps with rows. A price that is written where it changes is no such column.
    """
    if seen.isna().mean() <= 0.5 or not seen.count() or seen.dtype.kind not in "Obiuf":
        return seen
    if seen.dtype.kind == "O":
        return seen.astype(object).fillna("none")
    on_or_off = seen.nunique() == 1 or _PROMOTION.search(str(seen.name))
    return seen.astype(float).fillna(0) if on_or_off else seen


def _off(seen: pd.Series) -> object:
    """What a flag or a discount is when nothing is on, or None for any other column."""
    if seen.dtype.kind not in "biuf":
        return next((word for word in seen.unique() if str(word).lower() in _OFF_WORDS), None)
    numbers = seen.dropna().astype(float)
    # The mean of a step's flags may lie between 0 and 1.
    is_flag = numbers.max() == 1 and numbers.isin((0, 1)).mean() > 0.5
    return 0.0 if numbers.min() == 0 and (is_flag or numbers.median() == 0) else None


def _list_price(seen: pd.Series, owners: Floats) -> pd.Series:
    """The value that a series has in at least half of its steps, or NaN."""
    median = seen.groupby(owners).transform("median")
    share = (seen == median).astype(float).where(seen.notna()).groupby(owners).transform("mean")
    return median.where(share >= 0.5)


def filled(seen: pd.Series, empty: Mask, owners: Floats) -> tuple[pd.Series, bool]:
    """The column with no gap, and whether an `empty` step got other than the value before it.

    A value is carried on, unless it is a promotion: that brings sales, so a step with none is
    likelier to be without it. A flag is off there, unless it lasts and is on at both sides. A
    price that is cut for a step at a time goes back to the list price.
    """
    before, after = seen.groupby(owners).ffill(), seen.groupby(owners).bfill()
    carried, off = before.where(before.notna(), after), _off(seen)
    if not empty.any() or (off is None and seen.dtype.kind not in "iuf"):
        return carried, False
    usual = _list_price(seen, owners) if off is None else off
    known = seen.notna().to_numpy()
    on = ((seen != usual) & pd.notna(usual))[known].to_numpy(bool, na_value=False)
    followed = on[:-1] & (np.diff(owners[known]) == 0)
    lasts = 2 * on[1:][followed].sum() > followed.sum()
    if off is None and (lasts or followed.sum() < _FEWEST_SPELLS):
        return carried, False
    reset = (carried != usual) & carried.notna() & pd.notna(usual) & empty
    if lasts:
        reset &= before.isin([off]) | after.isin([off])
    return carried.mask(reset, usual), bool(reset.any())
