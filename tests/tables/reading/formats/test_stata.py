import pytest


@pytest.mark.parametrize(("label", "page"), [("Zürich", "cp1252"), ("Łódź", "cp1250"), ("Москва", "cp1251")])
@pytest.mark.parametrize("labelled", [False, True])
def test_the_schema_settles_the_code_page_of_an_old_file(column, label, page, labelled):
    stored = label.encode(page).decode("latin-1")

    def write(frame, path):
        frame.to_stata(path, version=114, value_labels={"x": {1: "Bern", 2: stored}} if labelled else None)

    assert column([2, 1] if labelled else [stored, "Bern"], {"categories": ["Bern", label]}, write) == [1, 0]
