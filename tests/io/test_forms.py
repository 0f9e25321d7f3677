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
    "category": "name levels codes",
    "factor posterior": POSTERIOR,
    "factors": FACTORS,
    "groups": "means units shares centres covariances",
    "in column units": "inner units",
    "member": "scale model unit",
    "pattern posterior": f"{POSTERIOR} left_pattern right_pattern",
    "powers": "power shift floor",
    "preferences": f"{FACTORS} left_totals right_totals typical power confidence penalty",
    "ranges": "low high whole levels",
    "relations": "cols means units coefficients constants",
    "scores": "knots",
    "space": "logs low high",
    "table posterior": f"{POSTERIOR} usable",
    "with categories": "numbers categories blend scale units",
}


def test_every_promised_form_keeps_its_fields():
    import_forms()
    assert {name: " ".join(FORMS[name].FIELDS) for name in PROMISED} == PROMISED
