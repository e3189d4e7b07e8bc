import mevstat as ms
from mevstat.workflows.text_forms import nest_texts, read_nests


def test_nests_from_their_texts():
    road = ms.Nest("road", {"a,b": 1, 7: 0.4}, 3)
    assert read_nests(["land=road, rail@2", r"road=a\,b,7:0.4@3"], [7]) == [ms.Nest("land", [road, "rail"], 2)]


def test_nests_survive_a_round_trip_through_their_texts():
    nests = [ms.Nest("land", [ms.Nest("road", ["a,b", "c@d"]), "e=f:g\\"])]
    assert read_nests(nest_texts(nests)) == nests
