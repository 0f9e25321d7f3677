"""The names and fields that files of the current format hold. A change here needs a migration in compat/."""

from fpcnum._records import FORMS
from fpcnum.models.saved import import_forms

FACTORS = "left right left_mean right_mean left_covariance noise scale"
POSTERIOR = (
    f"{FACTORS} left_variance right_variance row_noise col_noise right_share left_centre trait_scale spread "
    "left_shifts left_share right_shifts right_prior"
)
PROMISED = {
    "blend": "space members weights inflation typical relations",
    "blended table": f"{FACTORS} deviation unseen categories blend stand_in",
    "boosted": "means units centre covariance sources first second",
    "calibration": "low high width shift slope",
    "category": "name levels codes",
    "cells": "entries censored categories levels features",
    "chained": "inner rows origin",
    "effects": "key means variances covariance",
    "factor posterior": POSTERIOR,
    "factors": FACTORS,
    "forest": "roots nodes values remaining",
    "groups": "means units shares centres covariances",
    "in column units": "inner units",
    "in other order": "inner places twins",
    "kept rows": "fitted keys time lookups resolution is_exact turned new",
    "key": "home name levels",
    "lookup": "key target answers",
    "logistic": "inner",
    "member": "scale model unit",
    "mixed": "inner others weights boost",
    "multilevel": "means units centre covariance effects",
    "neighbours": "starts others shares indptr positions strengths typical power memory",
    "pattern posterior": f"{POSTERIOR} left_pattern right_pattern",
    "popularity": "counts height",
    "powers": "power shift floor",
    "preferences": f"{FACTORS} left_totals right_totals typical power confidence penalty",
    "ranges": "low high whole levels",
    "relations": "cols means units coefficients constants",
    "scores": "knots",
    "space": "logs low high",
    "table posterior": f"{POSTERIOR} usable",
    "time": "sequence steps period",
    "with categories": "numbers categories blend scale units",
    "with lookups": "inner lookups keys targets sharing",
}


def test_every_promised_form_keeps_its_fields():
    import_forms()
    assert {name: " ".join(FORMS[name].FIELDS) for name in PROMISED} == PROMISED
