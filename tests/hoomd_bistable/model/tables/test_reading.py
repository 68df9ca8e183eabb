"""Files as programs and people write them. All hold the same quartic, in nm and kJ/mol."""

import numpy as np
import pytest

from hoomd_bistable import InputError, Units, read_profile
from hoomd_bistable.model.tables.reader import read_table

UNITS = Units("nm", "kJ/mol", "300 K")
R = np.linspace(2, 9, 41).round(3)
E = (12 * (((R - 5.5) / 2.5) ** 2 - 1) ** 2 + R - 8).round(4)
ERRORS = (0.1 + 0.01 * R).round(3)
SLOPES = np.gradient(E, R)


def rows(*columns, between=" "):
    return "".join(between.join(f"{x:.8g}" for x in row) + "\n" for row in np.transpose(columns))


BARE = rows(R, E)
CSV = rows(R, E, ERRORS, between=",")
PLUMED = "#! FIELDS d file.free der_d\n#! SET min_d 2\n#! SET periodic_d false\n" + rows(
    R, E, SLOPES
)
XVG = '# gmx wham\n@ xaxis  label "\\xx\\f{} (nm)"\n@ yaxis  label "E (%s)"\n@TYPE xydy\n'
WHAM = "#Coor\t\tFree\t+/-\t\tProb\t\t+/-\n"
WINDOWS = "#Window\t\tFree\t+/-\t\n" + "".join(f"#{i}\t0.{i}\t-nan\n" for i in range(5))
GERMAN = CSV.replace(",", ";").replace(".", ",")


@pytest.fixture
def write(tmp_path):
    def write(text, encoding="utf-8"):
        path = tmp_path / "table.dat"
        path.write_bytes(text.encode(encoding))
        return path

    return write


@pytest.mark.parametrize(
    ("text", "layout", "has_errors"),
    [
        (BARE, "columns", False),
        (rows(R, E, ERRORS), "columns", True),
        (rows(R, E, SLOPES), "columns", False),
        (PLUMED, "PLUMED", False),
        (PLUMED.replace(rows(R, E, SLOPES), rows(R, E, abs(SLOPES))), "PLUMED", False),
        (XVG % "kJ mol\\S-1\\N" + rows(R, E, ERRORS) + "&\n", "gmx wham", True),
        (WHAM + rows(R, E, ERRORS, R, R, between="\t") + WINDOWS, "Grossfield's WHAM", True),
        (WHAM + rows(R, E, R * np.nan, R, R * np.nan, between="\t"), "Grossfield's WHAM", False),
        ("#       xi            A(xi)\n" + BARE, "Colvars", False),
        ("# 1\n#  1.9125  0.175  41  0\n\n" + BARE, "Colvars", False),
        ("Hairpin 2, 2024;;\r\n;;\r\nr (nm);F (kJ/mol);Fehler ±\r\n" + GERMAN, "columns", True),
        ("r,F,std\nnm,kJ/mol,kJ/mol\n" + CSV + "Total,12,\n", "columns", True),
        ("r,F,std\n-,-,-\n" + CSV.replace("-", "\N{MINUS SIGN}"), "columns", True),
        (",r,F\n" + rows(np.arange(41), R, E, between=","), "columns", False),
        ("0,1\n" + rows(R, E, between=","), "columns", False),
        ("sd,PMF,distance\n" + rows(ERRORS, E, R, between=","), "columns", True),
        ("r,r_err,F\n" + rows(R, ERRORS, E, between=","), "columns", False),
        (rows(R[:20], E[:20]) + "r F\n" + rows(R[20:], E[20:]), "columns", False),
        (BARE + "window offset error\n" + rows(R, R, R), "columns", False),
        (BARE.replace(".", ","), "columns", False),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) else None,
)
def test_every_format_gives_the_same_numbers(write, text, layout, has_errors):
    table = read_table(write(text))
    assert (table.layout, [*table.lengths], [*table.energies]) == (layout, [*R], [*E])
    assert table.errors is None if not has_errors else [*table.errors] == [*ERRORS]
    assert any("second table" in note for note in table.notes) == ("indow" in text)


@pytest.mark.parametrize(
    ("header", "encoding", "length", "energy"),
    [
        ("r (Å);F (kcal/mol)\n", "utf-8-sig", 10, 1 / 4.184),
        ("r [Å];F [kcal mol-1]\n", "cp1252", 10, 1 / 4.184),
        ("r (A);F / kBT\n", "utf-16", 10, 1 / 2.4943388),
        ("x_um;G (pN·nm)\n", "utf-8", 1e-3, 1.6605391),
        ("length (m);energy (J/mol)\n", "utf-8", 1e-9, 1e3),
        ("r;F\nµm;eV\n", "utf-8", 1e-3, 1 / 96.485332),
        (XVG % "kT", "utf-8", 1, 1 / 2.4943388),
    ],
)
def test_units_that_a_file_states_are_honoured(write, header, encoding, length, energy):
    expected = read_profile(write(BARE), table_holds="free energy", units=UNITS)
    path = write(header + rows(R * length, E * energy, between=";"), encoding)
    found = read_profile(path, table_holds="free energy", units=UNITS)
    assert found.energy(R) == pytest.approx(expected.energy(R), abs=1e-4)


def test_a_section_may_state_the_units_and_columns_of_its_table(write):
    options = {"table_length_unit": "Å", "table_energy_unit": "kcal/mol", "table_columns": [3, 1]}
    path = write(rows(E / 4.184, R, 10 * R))
    found = read_profile(path, table_holds="energy", units=UNITS, **options)
    assert found.energy(R) - E == pytest.approx(found.energy(R[0]) - E[0], abs=0.02)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (BARE, {"table_holds": None}, "table_holds is missing"),
        (BARE, {"table_holds": "pmf"}, 'Give "free energy"'),
        (BARE, {"range": [5, 2]}, "two rising lengths"),
        (BARE, {"range": [20, 30]}, "range holds 0 of its rows, which run from 2 to 9"),
        (BARE, {"table_columns": [1, 3]}, "only 2 columns"),
        (BARE, {"table_length_unit": "s"}, "'s', which is no unit of length"),
        (XVG % "kT" + BARE, {"table_energy_unit": "kJ/mol"}, "states kT, but table_energy_unit"),
        (XVG % "kT" + BARE, {"units": None}, r"in nm.*\[units\]"),
        (XVG.replace("nm", "deg") % "kT" + BARE, {}, "'deg', which is no unit of length"),
        (PLUMED, {"units": Units("Å", "kJ/mol", "300 K")}, "PLUMED writes nm"),
        ("# PMF in kcal/mol\n" + BARE, {}, 'table_energy_unit = "kcal/mol"'),
        (PLUMED.replace("false", "true"), {}, "periodic, so it is no length"),
        (PLUMED.replace("SET periodic_d false", "SET min_e 0"), {}, "more than one coordinate"),
        ("# 2\n# 0 0.1 41 0\n# 0 0.1 41 0\n" + BARE, {}, "more than one coordinate"),
        ("#! FIELDS time d\n" + BARE, {}, "time series"),
        (rows(R - 20, E), {}, "from -18 to -11, and a length cannot be negative"),
        (BARE + "&\n" + rows(R, E + 1), {}, "second table .* line 43"),
        (BARE + "\n" + rows(R, E + 1), {}, "several energies at the length 2"),
        ("r,F1,F2\n" + rows(R, E, E, between=","), {}, "'F1' and 'F2' may both be the energy"),
        ("r,probability\n" + rows(R, E, between=","), {}, "no column of energy"),
        (BARE.replace("5.5 ", "5.S "), {}, "line 21: '5.S' is not a plain number"),
        (BARE.replace("5.5 ", "5,5 "), {}, "one decimal mark"),
        ("１．５ 30\n" + BARE, {}, "line 1: .* is not a plain number"),
        (BARE + "9.5 1 2\n", {}, "line 42 has 3 cells"),
        (rows(R[:6], E[:6]), {}, "6 usable rows"),
        ("", {}, "no rows of numbers"),
        ("PK\3\4\0\0\0", {}, "as CSV"),
        ("1 1\n" * 100_001, {}, "over 100,000 lines"),
        ("1 " * 5_000_001, {}, "over 10 MB"),
        ("1 " * 5_001, {}, "a line of over 10,000"),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) else "",
)
def test_what_is_unusable_or_ambiguous_is_refused(write, text, options, message):
    with pytest.raises(InputError, match=message):
        read_profile(write(text), **{"table_holds": "energy", "units": UNITS} | options)
