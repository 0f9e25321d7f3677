"""Which reading a file gets, in which code page, and what is said of it."""

import io
import json
import warnings

import numpy as np
import pytest

import fpcnum
from data_tools.realistic import entries, reading, tables, unfamiliar
from fpcnum.linalg.gaussian import dense


def read(content, **options):
    return fpcnum.read(io.BytesIO(content if isinstance(content, bytes) else content.encode()), **options)


@pytest.mark.parametrize("family", tables.FAMILIES + entries.FAMILIES)
def test_realistic_files_are_read_as_meant_or_asked_about_with_advice_that_works(family):
    found = reading.outcomes([family], range(8))
    assert found["meant"] >= 6
    assert found["meant"] + found["asked"] == 8


def test_most_files_under_unfamiliar_names_are_read_as_meant_and_the_rest_asked_about():
    found = reading.outcomes(unfamiliar.FAMILIES, range(8))
    assert found["meant"] >= 0.85 * found.total()
    assert found["meant"] + found["asked"] == found.total()


def test_a_reading_in_which_no_row_has_two_entries_is_no_matrix():
    lines = (f"P{k},{'FM'[k % 2]},{60 + k}.5\n" for k in range(30))
    assert read("patient,sex,weight\n" + "".join(lines)).shape == (30, 1)


def test_order_numbers_on_a_few_lines_are_no_ratings():
    rng = np.random.default_rng(0)
    pairs = np.column_stack([rng.integers(200, size=3000), rng.integers(500, size=3000)])
    lines = (
        f"{1433221332117 + k},{user},{'view' if k % 35 else 'transaction'},{item},{'' if k % 35 else k}\n"
        for k, (user, item) in enumerate(pairs)
    )
    with pytest.warns(UserWarning, match="interactions, without column 'event', column 'transactionid'"):
        observed = read("timestamp,visitorid,event,itemid,transactionid\n" + "".join(lines))
    assert observed.values.sum() == 3000


def log_of(rng, count=600):
    """Draw 60 users' visits to 200 items."""
    return rng.integers(60, size=count), rng.integers(200, size=count)


def test_codes_that_recur_are_ids_under_any_names():
    users, items = log_of(np.random.default_rng(0))
    lines = (
        f"K{user:04},A{item:04},{1_700_000_000 + 9 * k}\n"
        for k, (user, item) in enumerate(zip(users, items, strict=True))
    )
    observed = read("Kunde,Artikel,timestamp\n" + "".join(lines))
    assert observed.shape == (len(set(users)), len(set(items)))
    assert observed.values.sum() == len(users)


def test_the_rows_of_a_log_are_the_owners_of_its_sessions():
    rng = np.random.default_rng(0)
    users, items = log_of(rng)
    sessions = 5000 + 3 * users + rng.integers(3, size=len(users))
    lines = (f"{s},{item},{user + 1},view\n" for s, item, user in zip(sessions, items, users, strict=True))
    with pytest.warns(UserWarning, match="without column 'sessionid'"):
        observed = read("sessionid,item_id,klant,event\n" + "".join(lines))
    assert set(observed.row_labels) == set(users + 1)


def test_a_table_with_nothing_to_fill_is_told_of_the_matrix_that_it_may_list():
    rng = np.random.default_rng(0)
    is_sown = rng.random((9, 8)) < 0.7
    lines = [f"{'abcdefghi'[i]},{j + 1},{rng.normal(7):.2f}\n" for i, j in np.argwhere(is_sown)]
    content = "variety,plot,yield\n" + "".join(lines)
    with pytest.warns(UserWarning, match=r'no gap to fill.*columns=\["variety", "plot", "yield"\]'):
        assert read(content).shape[0] == len(lines)
    with warnings.catch_warnings(action="error"):
        warnings.filterwarnings("ignore", ".*left out of the matrix")
        read(content, layout="table")
        read(content + "a,9,\n")
        entries = read(content, layout="triples", columns=["variety", "plot", "yield"])
    assert (entries.shape, len(entries)) == (is_sown.shape, is_sown.sum())


def test_a_small_log_that_is_taken_for_a_table_is_told_of_its_interactions():
    rng = np.random.default_rng(0)
    members, lots = rng.integers(1, 4, 14), rng.integers(1, 9, 14)
    content = "member_id,lot\n" + "".join(
        f"{member},{lot}\n" for member, lot in zip(members, lots, strict=True)
    )
    with pytest.warns(UserWarning, match=r'columns=\["member_id", "lot"\] for interactions'):
        read(content)
    assert read(content, layout="triples", columns=["member_id", "lot"]).values.sum() == 14


def test_a_long_table_that_begins_like_ratings_is_told_that_no_row_has_two_entries():
    rng = np.random.default_rng(0)
    lines = (f"G{k:05},U{rng.integers(300):04},{rng.integers(1, 11)}\n" for k in rng.permutation(3000))
    content = "graduate_id,university,job_rating\n" + "".join(lines)
    with pytest.warns(UserWarning, match="'graduate_id' have only one entry each"):
        read(content)
    with warnings.catch_warnings(action="error"):
        assert len(read(content, layout="triples")) == 3000


def test_rows_without_a_value_do_not_make_the_others_seem_to_have_one_entry_each():
    rated = (f"U{user:04},A{item:04},{1 + (user + item) % 5}\n" for user in range(100) for item in range(10))
    unrated = (f"U{user:04},A0000,\n" for user in range(100, 1050))
    with warnings.catch_warnings(action="error"):
        observed = read("user_id,item_id,rating\n" + "".join([*rated, *unrated]))
    assert (observed.shape, len(observed)) == ((1050, 10), 1000)


def test_columns_that_only_describe_the_ids_cast_no_doubt_on_the_values():
    rng = np.random.default_rng(0)
    cast = np.argwhere(rng.random((20, 22)) < 0.7)
    stances = rng.integers(-1, 2, len(cast))
    lines = (f"D{i:04},M{j:04},{stance},2023\n" for (i, j), stance in zip(cast, stances, strict=True))
    observed = read("delegate_id,matter,stance,term\n" + "".join(lines))
    assert observed.shape == (20, 22)
    assert observed.values.tolist() == stances.tolist()


def test_units_that_go_through_the_same_rounds_with_several_measures_are_a_table():
    rng = np.random.default_rng(0)
    lines = (
        f"{patient},{session},{rng.normal(74, 13):.1f},{rng.normal(21, 6):.1f}\n"
        for patient in range(1, 151)
        for session in range(1, 21)
    )
    with warnings.catch_warnings(action="ignore"):
        observed = read("patient_id,session,weight,urea\n" + "".join(lines))
    assert observed.shape[0] == 3000
    assert {"weight", "urea"} <= set(observed.col_labels)


def test_a_panel_is_a_table_though_its_units_miss_some_rounds():
    rng = np.random.default_rng(0)
    attended = np.argwhere(rng.random((60, 6)) < 0.85) + 1
    lines = (f"S{unit:03},{test},{rng.normal(29, 6):.1f},{rng.normal(3):.1f}\n" for unit, test in attended)
    with warnings.catch_warnings(action="ignore"):
        observed = read("subject,test_no,milk,score\n" + "".join(lines))
    assert observed.shape[0] == len(attended)
    assert {"milk", "score"} <= set(observed.col_labels)


def test_a_question_names_the_likely_columns_of_roll_calls(data_folder):
    with pytest.raises(ValueError, match=r'columns=\["rollnumber", "icpsr", "cast_code"\]'):
        fpcnum.read(data_folder / "senate" / "S116_votes.csv")


@pytest.mark.parametrize("separator", [" ", ",", "\t"])
def test_a_line_may_list_a_rows_columns(separator):
    rng = np.random.default_rng(0)
    lists = {user: set(rng.choice(300, rng.integers(1, 20), replace=False).tolist()) for user in range(60)}
    observed = read("".join(separator.join(map(str, [user, *own])) + "\n" for user, own in lists.items()))
    pairs = zip(observed.row_labels[observed.rows], observed.col_labels[observed.cols], strict=True)
    assert set(pairs) == {(user, item) for user, own in lists.items() for item in own}


def test_json_lines_may_start_blank_nest_their_numbers_and_bring_a_key_late():
    objects = [{"user": f"u{k // 20}", "item": f"i{k % 20}"} for k in range(1500)]
    for k in range(1200, 1500):
        objects[k]["review"] = {"rating": 1 + k % 5}
    with pytest.warns(UserWarning, match="1,200 of its 1,500 lines"):
        observed = read("\n" + "".join(json.dumps(item) + "\n" for item in objects))
    assert len(observed) == 300 and observed.values.mean() == 3


@pytest.mark.parametrize("spelling", ["({})", "{}-", "(${})"])
def test_an_accountants_negatives_are_numbers(spelling):
    cells = [spelling.format(f"{k}.55") if k % 2 else f"{k}.55" for k in range(6)]
    observed = read("profit,sales\n" + "".join(f"{cell},{k}.5\n" for k, cell in enumerate(cells)))
    assert dense(observed._entries, 1.0)[:, 0].tolist() == [0.55, -1.55, 2.55, -3.55, 4.55, -5.55]


PLACES = {
    "French": ("cp1252", "Besançon Orléans Nîmes Périgueux Angoulême Béziers Saint-Étienne Sète"),
    "Finnish": ("cp1252", "Jyväskylä Hämeenlinna Seinäjoki Mänttä Äänekoski Ylöjärvi Närpiö Pöytyä"),
    "German": ("cp1252", "Köln München Düsseldorf Gießen Lübeck Göttingen Fürth Meißen"),
    "Spanish": ("cp1252", "Málaga Córdoba Logroño León Almería Cádiz Ávila Jaén"),
    "Portuguese": ("cp1252", "Guimarães Évora Bragança Setúbal Santarém Covilhã Loulé Olhão"),
    "Danish": ("cp1252", "København Århus Helsingør Næstved Køge Holbæk Rønne Tønder"),
    "Icelandic": ("cp1252", "Reykjavík Kópavogur Hafnarfjörður Garðabær Húsavík Þorlákshöfn Dalvík Höfn"),
    "Polish": ("cp1250", "Łódź Kraków Wrocław Poznań Gdańsk Białystok Częstochowa Świdnica"),
    "Czech": ("cp1250", "Plzeň Havířov Děčín Třebíč Přerov Kroměříž Šumperk Litoměřice"),
    "Hungarian": ("iso8859-2", "Győr Pécs Kecskemét Gödöllő Nyíregyháza Hódmezővásárhely Érd Mezőtúr"),
    "Croatian": ("cp1250", "Šibenik Varaždin Čakovec Đakovo Požega Križevci Poreč Metković"),
    "Turkish": ("cp1254", "İzmir Şanlıurfa Diyarbakır Eskişehir Muğla Çanakkale Elazığ Kütahya"),
    "Lithuanian": ("cp1257", "Šiauliai Klaipėda Panevėžys Mažeikiai Kėdainiai Telšiai Plungė Biržai"),
    "Greek": ("cp1253", "Αθήνα Πάτρα Λάρισα Βόλος Ιωάννινα Χανιά Καβάλα Ρόδος"),
    "Russian": ("koi8-r", "Москва Казань Самара Омск Пермь Воронеж Тула Сочи"),
    "Ukrainian": ("cp1251", "Київ Львів Харків Одеса Дніпро Полтава Суми Рівне"),
}


@pytest.mark.parametrize("language", PLACES)
def test_labels_in_a_legacy_code_page_are_read_rightly_or_asked_about(language):
    page, names = PLACES[language][0], PLACES[language][1].split()
    rng = np.random.default_rng(0)
    for count in (2, 3, 4, 6, 8):
        own = rng.choice(names, count, replace=False).tolist()
        content = ("place,a,b,c\n" + "".join(f"{name},1.5,2.5,{k}.5\n" for k, name in enumerate(own))).encode(
            page
        )
        try:
            with warnings.catch_warnings(action="ignore"):
                found = list(read(content).row_labels)
        except ValueError as question:
            assert count < 8 and "encoding=" in str(question)
        else:
            assert found == own
