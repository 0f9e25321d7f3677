"""The families of tables on which the reader's points were set."""

import numpy as np
import pandas as pd

from data_tools.realistic.parts import (
    Family,
    Generator,
    Made,
    framed,
    ids_of,
    measures,
    one_of,
    some,
    times_of,
    with_gaps,
)

_BODY = {
    "age": (50, 15, 0),
    "weight": (75, 14, 1),
    "height": (170, 10, 0),
    "bmi": (26, 4, 1),
    "sbp": (125, 15, 0),
    "glucose": (100, 20, 0),
    "pulse": (72, 9, 0),
    "pain_score": (4, 2, 0),
}


def survey(rng: Generator, count: int) -> Made:
    """Make a line for each respondent, with answers on a short scale."""
    first = some(
        rng,
        {one_of(rng, "id respondent respondent_id ResponseId participant"): ids_of(rng, np.arange(count))},
        1,
    )
    about = {"gender": rng.choice(["f", "m"], count), "age": rng.integers(18, 80, count)}
    about |= {"region": rng.choice(list("NESW"), count), "submitted_at": times_of(rng, count)}
    prefix = one_of(rng, "q Q item v")
    answers = {
        f"{prefix}{k + 1}": rng.integers(1, rng.choice([6, 8]), count) for k in range(rng.integers(2, 15))
    }
    answers |= some(rng, {one_of(rng, "score overall rating weight"): rng.integers(1, 11, count)}, 1)
    return Made(framed(rng, first | some(rng, about, 3), with_gaps(rng, answers), shuffled=0.1))


def clinic(rng: Generator, count: int) -> Made:
    """Make a line for each patient."""
    first = {one_of(rng, "patient patient_id subject id PatientID case"): ids_of(rng, np.arange(count))}
    kinds = {"sex": rng.choice(["F", "M"], count), "arm": rng.integers(1, 4, count)}
    kinds |= {"site_id": rng.integers(1, 6, count), "smoker": rng.integers(2, size=count)}
    measured = some(rng, measures(rng, count, _BODY), 6, fewest=1)
    return Made(framed(rng, first | some(rng, kinds, 2, fewest=1), with_gaps(rng, measured)))


def panel(rng: Generator, count: int) -> Made:
    """Make several measures of each unit at each time."""
    periods = rng.choice([3, 6, 12])
    units, steps = np.divmod(np.arange(count), periods)
    name = one_of(rng, "year month wave visit week date")
    times = {"year": 2001 + steps, "date": pd.Timestamp("2021-03-01") + pd.to_timedelta(steps, "D")}
    first = {
        one_of(rng, "country firm state id subject store_id"): ids_of(rng, units),
        name: times.get(name, steps + 1),
    }
    usual = {
        "sales": (900, 300, 0),
        "price": (20, 4, 2),
        "output": (50, 9, 1),
        "rate": (5, 2, 2),
        "staff": (30, 9, 0),
    }
    return Made(framed(rng, first, with_gaps(rng, some(rng, measures(rng, count, usual), 5, fewest=2)), 0.1))


def gradebook(rng: Generator, count: int) -> Made:
    """Make a line for each pupil."""
    first = {one_of(rng, "student_id student pupil StudentID roll_no learner"): ids_of(rng, np.arange(count))}
    kinds = {
        one_of(rng, "track section stream"): rng.choice(list("ABC"), count),
        one_of(rng, "class_id school_id teacher_id"): rng.integers(1, max(count // 25, 2) + 1, count),
    }
    usual = {"math": (65, 15, 0), "reading": (70, 12, 0), "hours": (9, 4, 1), "absences": (3, 3, 0)}
    marks = some(rng, measures(rng, count, usual), 4, fewest=1)
    marks |= some(rng, {one_of(rng, "grade score final"): rng.integers(1, 7, count)}, 1)
    return Made(framed(rng, first | some(rng, kinds, 2), with_gaps(rng, marks), shuffled=0.2))


def catalogue(rng: Generator, count: int) -> Made:
    """Make a line for each product."""
    first = {one_of(rng, "sku product_id item article_no ItemCode isbn"): ids_of(rng, np.arange(count))}
    about = {
        one_of(rng, "supplier_id brand vendor"): ids_of(rng, rng.integers(max(count // 8, 2), size=count)),
        "category": rng.choice(["tools", "garden", "kitchen", "sport"], count),
    }
    usual = {"price": (40, 20, 2), "stock": (60, 40, 0), "weight": (2, 1, 2), "rating": (4, 0.4, 1)}
    measured = some(rng, measures(rng, count, usual), 4, fewest=2)
    return Made(framed(rng, first | some(rng, about, 2), with_gaps(rng, measured), shuffled=0.2))


def stations(rng: Generator, count: int) -> Made:
    """Make a line for each reading of some instruments."""
    first = {
        one_of(rng, "time timestamp datetime measured_at"): times_of(rng, count),
        one_of(rng, "station sensor_id device site node"): ids_of(rng, rng.integers(6, size=count)),
    }
    usual = {"temp": (15, 6, 1), "humidity": (60, 15, 0), "pm10": (30, 12, 0), "pressure": (1010, 8, 0)}
    measured = some(rng, measures(rng, count, usual), 4, fewest=2)
    return Made(framed(rng, first, with_gaps(rng, measured), shuffled=0.2))


def staff(rng: Generator, count: int) -> Made:
    """Make a line for each employee, who has a manager among them."""
    ids = ids_of(rng, np.arange(count))
    first = {one_of(rng, "employee_id EmpID staff_no user_id person"): ids}
    about = {
        "manager_id": ids[rng.integers(max(count // 7, 2), size=count)],
        one_of(rng, "department dept_id office"): rng.integers(1, 9, count) * 10,
        "hired": times_of(rng, count),
    }
    usual = {"salary": (52000, 14000, 0), "tenure": (6, 4, 0), "bonus": (2000, 900, 0), "score": (3, 1, 0)}
    measured = some(rng, measures(rng, count, usual), 4, fewest=2)
    return Made(framed(rng, first | some(rng, about, 3), with_gaps(rng, measured), shuffled=0.1))


def poll(rng: Generator, count: int) -> Made:
    """Make a line for each household that an interviewer has visited."""
    first = {one_of(rng, "hhid household_id serial caseid record"): ids_of(rng, np.arange(count))}
    about = {
        one_of(rng, "interviewer_id cluster psu"): rng.integers(1, max(count // 15, 2) + 1, count),
        one_of(rng, "tenure dwelling"): rng.choice(["own", "rent", "other"], count),
        "weight": rng.lognormal(0, 0.3, count).round(3),
    }
    usual = {"income": (41000, 15000, 0), "rooms": (4, 1.5, 0), "adults": (2, 0.7, 0), "value": (250, 90, 0)}
    measured = some(rng, measures(rng, count, usual), 4, fewest=2)
    return Made(framed(rng, first | some(rng, about, 3), with_gaps(rng, measured), shuffled=0.15))


def trial(rng: Generator, count: int) -> Made:
    """Make a line for each subject at each visit, with several results."""
    subjects, visits = np.divmod(np.arange(count), rng.choice([2, 4, 6]))
    first = {
        one_of(rng, "USUBJID subject_id patient participant mrn"): ids_of(rng, subjects),
        one_of(rng, "visit week day timepoint"): visits * rng.choice([1, 4]),
    }
    about = {"arm": rng.choice(["drug", "placebo"], subjects.max() + 1)[subjects]}
    usual = {"alt": (28, 9, 0), "creatinine": (0.9, 0.2, 2), "hb": (13.5, 1.4, 1), "response": (50, 20, 0)}
    measured = some(rng, measures(rng, count, usual), 4, fewest=2)
    return Made(framed(rng, first | some(rng, about, 1), with_gaps(rng, measured), shuffled=0.1))


def league(rng: Generator, count: int) -> Made:
    """Make a line for each player's season."""
    first = {one_of(rng, "player player_id name athlete"): ids_of(rng, np.arange(count))}
    about = {
        one_of(rng, "team team_id club"): ids_of(rng, rng.integers(max(count // 20, 2), size=count)),
        "position": rng.choice(["GK", "DF", "MF", "FW"], count),
    }
    usual = {"games": (22, 9, 0), "points": (40, 25, 0), "minutes": (1500, 700, 0), "rating": (6.8, 0.4, 2)}
    measured = some(rng, measures(rng, count, usual), 4, fewest=2)
    return Made(framed(rng, first | some(rng, about, 2), with_gaps(rng, measured), shuffled=0.15))


def feedback(rng: Generator, count: int) -> Made:
    """Make a line for each customer who has answered a questionnaire."""
    first = {one_of(rng, "customer_id response_id uid entry ticket"): ids_of(rng, np.arange(count))}
    about = {
        one_of(rng, "branch branch_id outlet"): rng.integers(1, 15, count),
        one_of(rng, "channel plan"): rng.choice(["web", "shop", "phone"], count),
        one_of(rng, "completed EndDate timestamp"): times_of(rng, count),
    }
    answers = {
        name: rng.integers(1, 6, count) for name in ("speed", "courtesy", "quality", "value", "overall")
    }
    answers = some(rng, answers | {"nps": rng.integers(11, size=count)}, 6, fewest=2)
    return Made(framed(rng, first | some(rng, about, 3), with_gaps(rng, answers), shuffled=0.15))


def admissions(rng: Generator, count: int) -> Made:
    """Make a line for each stay in a hospital."""
    first = {one_of(rng, "stay_id hadm_id encounter patient_no mrn"): ids_of(rng, np.arange(count))}
    about = {
        one_of(rng, "ward unit hospital_id"): rng.integers(1, 9, count),
        one_of(rng, "gender sex"): rng.choice(["M", "F"], count),
        one_of(rng, "admitted admit_date"): times_of(rng, count),
    }
    usual = {"age": (64, 16, 0), "los": (6, 4, 1), "sofa_score": (5, 3, 0), "weight": (80, 17, 1)}
    measured = some(rng, measures(rng, count, usual | {"lactate": (2, 1, 1)}), 5, fewest=2)
    return Made(framed(rng, first | some(rng, about, 3), with_gaps(rng, measured), shuffled=0.2))


def accounts(rng: Generator, count: int) -> Made:
    """Make a line for each company's books in each year."""
    firms, years = np.divmod(np.arange(count), rng.choice([4, 10, 20]))
    first = {
        one_of(rng, "gvkey company ticker firm_id bank"): ids_of(rng, firms),
        one_of(rng, "year fyear period quarter"): 2001 + years,
    }
    about = {"sector": rng.choice(["energy", "retail", "health"], firms.max() + 1)[firms]}
    usual = {"assets": (5000, 2000, 1), "employees": (300, 120, 0), "roa": (5, 3, 2), "value": (900, 300, 1)}
    measured = some(rng, measures(rng, count, usual), 4, fewest=2)
    return Made(framed(rng, first | some(rng, about, 1), with_gaps(rng, measured), shuffled=0.1))


def engagement(rng: Generator, count: int) -> Made:
    """Make a line for each employee who has answered a staff survey."""
    first = {one_of(rng, "respondent_id participant_id pid ID token"): ids_of(rng, np.arange(count))}
    about = {
        one_of(rng, "team division location"): rng.choice(["north", "south", "east", "head office"], count),
        one_of(rng, "years_employed age_group level"): rng.integers(1, 7, count),
        one_of(rng, "StartDate recorded_at"): times_of(rng, count),
    }
    prefix = one_of(rng, "Q A trust_ eng")
    answers = {f"{prefix}{k}": rng.integers(1, 6, count) for k in range(1, rng.integers(3, 12))}
    answers |= some(rng, {"total_score": rng.integers(10, 60, count)}, 1)
    return Made(framed(rng, first | some(rng, about, 3), with_gaps(rng, answers), shuffled=0.1))


def births(rng: Generator, count: int) -> Made:
    """Make a line for each newborn in a registry."""
    first = {one_of(rng, "child_id infant record_id subject study_no"): ids_of(rng, np.arange(count))}
    about = {
        one_of(rng, "clinic_id centre midwife"): rng.integers(1, max(count // 40, 3) + 1, count),
        one_of(rng, "sex delivery"): rng.choice(["a", "b"], count),
    }
    usual = {"weight": (3400, 500, 0), "length": (50, 2.5, 1), "gestation": (39, 2, 0), "apgar": (8, 1, 0)}
    measured = some(rng, measures(rng, count, usual), 4, fewest=1)
    return Made(framed(rng, first | some(rng, about, 2, fewest=1), with_gaps(rng, measured), shuffled=0.2))


def regions(rng: Generator, count: int) -> Made:
    """Make a line for each region's figures in each month or year."""
    places, steps = np.divmod(np.arange(count), rng.choice([5, 12, 24]))
    when = one_of(rng, "year month period")
    first = {
        one_of(rng, "region county fips municipality district_id iso3"): ids_of(rng, places),
        when: steps + (1995 if when == "year" else 1),
    }
    usual = {"population": (80000, 30000, 0), "unemployment": (6, 2, 1), "count": (120, 40, 0)}
    measured = some(rng, measures(rng, count, usual | {"gdp": (31000, 8000, 2)}), 4, fewest=2)
    return Made(framed(rng, first, with_gaps(rng, measured), shuffled=0.1))


def wellbeing(rng: Generator, count: int) -> Made:
    """Make a line for each student who has filled in some scales."""
    first = {one_of(rng, "student participant code sid ResponseID"): ids_of(rng, np.arange(count))}
    about = {
        one_of(rng, "faculty campus cohort"): rng.choice(["arts", "law", "science", "medicine"], count),
        "age": rng.integers(17, 35, count),
        one_of(rng, "finished submit_time"): times_of(rng, count),
    }
    scale = one_of(rng, "phq gad item_ sleep")
    answers = {f"{scale}{k}": rng.integers(4, size=count) for k in range(1, rng.integers(3, 10))}
    answers |= some(rng, {"stress_score": rng.integers(41, size=count)}, 1)
    return Made(framed(rng, first | some(rng, about, 3), with_gaps(rng, answers), shuffled=0.15))


def kennel(rng: Generator, count: int) -> Made:
    """Make a line for each animal that a vet has seen."""
    first = {one_of(rng, "animal_id patient tag chip_no pet"): ids_of(rng, np.arange(count))}
    about = {
        one_of(rng, "owner_id client herd"): ids_of(rng, rng.integers(max(count // 3, 2), size=count)),
        one_of(rng, "species breed"): rng.choice(["a", "b", "c", "d", "e"], count),
    }
    usual = {
        "weight": (18, 9, 1),
        "age": (6, 3, 0),
        "temperature": (38.6, 0.5, 1),
        "heart_rate": (100, 20, 0),
    }
    measured = some(rng, measures(rng, count, usual), 4, fewest=2)
    return Made(framed(rng, first | some(rng, about, 2), with_gaps(rng, measured), shuffled=0.2))


def farms(rng: Generator, count: int) -> Made:
    """Make a line for each plot's harvest in each season."""
    plots, seasons = np.divmod(np.arange(count), rng.choice([3, 6, 10]))
    first = {
        one_of(rng, "farm_id plot field holding parcel_no"): ids_of(rng, plots),
        one_of(rng, "year season harvest wave"): 2011 + seasons,
    }
    about = {"crop": rng.choice(["wheat", "maize", "rape"], count)}
    usual = {"yield": (7, 1.5, 2), "rain": (650, 120, 0), "nitrogen": (150, 30, 0), "quantity": (80, 30, 0)}
    measured = some(rng, measures(rng, count, usual), 4, fewest=2)
    return Made(framed(rng, first | some(rng, about, 1), with_gaps(rng, measured), shuffled=0.1))


def commuting(rng: Generator, count: int) -> Made:
    """Make a line for each person who has answered a survey on travel."""
    first = {one_of(rng, "respondent person_id form_no UUID interview"): ids_of(rng, np.arange(count))}
    about = {
        one_of(rng, "mode main_mode"): rng.choice(["car", "bus", "bicycle", "foot"], count),
        one_of(rng, "postcode zone_id district"): ids_of(rng, rng.integers(max(count // 12, 3), size=count)),
        one_of(rng, "interview_date started"): times_of(rng, count),
    }
    usual = {"distance": (11, 7, 1), "minutes": (32, 14, 0), "cars": (1, 0.8, 0), "satisfaction": (6, 2, 0)}
    measured = some(rng, measures(rng, count, usual | {"cost": (80, 40, 2)}), 5, fewest=2)
    return Made(framed(rng, first | some(rng, about, 3), with_gaps(rng, measured), shuffled=0.2))


def biobank(rng: Generator, count: int) -> Made:
    """Make a line for each sample of blood, of which a donor may have given several."""
    first = {one_of(rng, "sample_id specimen barcode tube aliquot_no"): ids_of(rng, np.arange(count))}
    donors = rng.integers(max(count // 2, 2), size=count)
    about = {
        one_of(rng, "donor_id patient_id subject"): ids_of(rng, donors),
        one_of(rng, "plate batch run_id"): 1 + np.arange(count) // 24,
        "sex": rng.choice(["F", "M"], donors.max() + 1)[donors],
    }
    usual = {"crp": (4, 3, 1), "ferritin": (120, 60, 0), "ldl": (3.1, 0.8, 2), "platelets": (250, 60, 0)}
    measured = some(rng, measures(rng, count, usual), 4, fewest=2)
    return Made(framed(rng, first | some(rng, about, 3), with_gaps(rng, measured), shuffled=0.2))


def meters(rng: Generator, count: int) -> Made:
    """Make a line for what each building has used in each month or week."""
    buildings, steps = np.divmod(np.arange(count), rng.choice([4, 12, 26]))
    first = {
        one_of(rng, "building_id meter premise account_no household"): ids_of(rng, buildings),
        one_of(rng, "month week period billing_cycle"): steps + 1,
    }
    about = {"tariff": rng.choice(["flat", "night", "green"], buildings.max() + 1)[buildings]}
    usual = {"kwh": (310, 90, 0), "gas": (70, 30, 1), "water": (9, 3, 1), "amount": (120, 35, 2)}
    measured = some(rng, measures(rng, count, usual), 4, fewest=2)
    return Made(framed(rng, first | some(rng, about, 1), with_gaps(rng, measured), shuffled=0.1))


def tenants(rng: Generator, count: int) -> Made:
    """Make a line for each tenant who has answered a landlord's survey."""
    first = {one_of(rng, "tenant_id respondent ref_no ID household"): ids_of(rng, np.arange(count))}
    about = {
        one_of(rng, "estate block_id scheme"): ids_of(rng, rng.integers(max(count // 20, 3), size=count)),
        one_of(rng, "method channel"): rng.choice(["post", "phone", "online"], count),
        "bedrooms": rng.integers(1, 5, count),
    }
    topics = ("repairs", "safety", "listening", "cleaning", "overall", "complaints")
    answers = some(rng, {topic: rng.integers(1, 6, count) for topic in topics}, 6, fewest=2)
    return Made(framed(rng, first | some(rng, about, 3), with_gaps(rng, answers), shuffled=0.2))


def dialysis(rng: Generator, count: int) -> Made:
    """Make a line for each session of each patient."""
    patients, sessions = np.divmod(np.arange(count), rng.choice([3, 8, 20]))
    first = {
        one_of(rng, "patient_id pid subject patient chart_no"): ids_of(rng, patients),
        one_of(rng, "session visit_no day run"): sessions + 1,
    }
    about = {
        one_of(rng, "machine_id chair"): rng.integers(1, 15, count),
        "diabetic": rng.integers(2, size=patients.max() + 1)[patients],
    }
    usual = {"weight": (74, 13, 1), "urea": (21, 6, 1), "systolic": (140, 20, 0), "rate": (300, 40, 0)}
    measured = some(rng, measures(rng, count, usual), 4, fewest=2)
    return Made(framed(rng, first | some(rng, about, 2), with_gaps(rng, measured), shuffled=0.15))


def schools(rng: Generator, count: int) -> Made:
    """Make a line for each school in each year."""
    units, years = np.divmod(np.arange(count), rng.choice([3, 5, 10]))
    first = {
        one_of(rng, "school_id school urn institution unitid"): ids_of(rng, units),
        one_of(rng, "year school_year cohort"): 2012 + years,
    }
    about = {one_of(rng, "district_id authority"): ids_of(rng, units // 6)}
    usual = {"pupils": (420, 150, 0), "score": (250, 20, 1), "attendance": (94, 2, 1), "teachers": (28, 9, 0)}
    measured = some(rng, measures(rng, count, usual), 4, fewest=2)
    return Made(framed(rng, first | some(rng, about, 1), with_gaps(rng, measured), shuffled=0.1))


FAMILIES: list[Family] = [
    *(survey, clinic, panel, gradebook, catalogue, stations, staff, poll),
    *(trial, league, feedback, admissions, accounts, engagement, births, regions),
    *(wellbeing, kennel, farms, commuting, biobank, meters, tenants, dialysis, schools),
]
