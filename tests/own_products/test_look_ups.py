import openpyxl
import pytest

from scrflow import InputError
from scrflow.inputs.look_up import LookUp, read_look_up

GRID = {(20, 10): 0.1, (20, 15): 0.2, (21, 10): 0.3, (21, 15): 0.4}
LAYOUTS = {
    "two columns": ("year,charge\n0,0.05\n1,0.02\n", {}, {(0, 0): 0.05, (1, 0): 0.02}),
    "percent": ("year;charge\n0;5,5%\n1;2%\n", {}, {(0, 0): 0.055, (1, 0): 0.02}),
    "one of several": ("year,a,b,c\n0,1,2,3\n1,4,5,6\n", {"column": "b"}, {(0, 0): 2, (1, 0): 5}),
    "wide": ("entry,10,15\n20,0.1,0.2\n21,0.3,0.4\n", {}, GRID),
    "wide under a title": ("# Rates, by age, and term\nentry,10,15\n20,0.1,0.2\n21,0.3,0.4\n", {}, GRID),
    "wide with no corner": (",10,15\n20,0.1,0.2\n21,0.3,0.4\n", {"delimiter": ","}, GRID),
    "wide with a gap": ("entry,10,15\n20,0.1,0.2\n21,0.3,\n", {}, dict(list(GRID.items())[:3])),
    "long": ("age,term,rate\n20,10,0.1\n20,15,0.2\n21,10,0.3\n21,15,0.4\n", {}, GRID),
    "long with merged cells": ("age,term,rate\n20,10,0.1\n,15,0.2\n21,10,0.3\n,15,0.4\n", {}, GRID),
}
BAD = {
    "year,charge\n0,0.05\n0,0.02\n": "given twice",
    "year,charge\n0.5,0.05\n1,0.02\n": "whole number",
    "year,charge\n0,0.05\n1,none yet\n2,0.01\n": "row 3",
    "year,charge\nfirst,0.05\n1,0.02\n2,0.01\n": "reads first, 0.05",
    "year,a,b,c\n0,1,2,3\n": "Set column",
    "year\n0\n1\n": "a column of rows",
    "0,0.05\n1,0.02\n": "no header",
    "year,charge\n0,0.05\n99999999,0.02\n": "would span",
}


def cells_of(file, **settings):
    table = read_look_up(LookUp(file=str(file), **settings)).table
    return {(row, column): value for row, column, value in table.itertuples(index=False)}


@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts(tmp_path, name):
    text, settings, cells = LAYOUTS[name]
    (file := tmp_path / "table.csv").write_text(text)
    assert cells_of(file, **settings) == pytest.approx(cells)


def test_a_workbook_with_numbers_for_headers(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Premium rates"], ["entry", 10, 15], [20, 0.1, 0.2], [21, 0.3, 0.4]):
        book.active.append(row)
    book.save(file := tmp_path / "table.xlsx")
    assert cells_of(file) == GRID


@pytest.mark.parametrize("text", BAD)
def test_bad_tables(tmp_path, text):
    (file := tmp_path / "table.csv").write_text(text)
    with pytest.raises(InputError, match=BAD[text]):
        cells_of(file)
