"""MATPOWER files, checked against their own numbers and a separate DC power flow."""

import re

import numpy as np
import pytest
from scipy.io import savemat

from ipfr_support import InputError, clear, load_case, new_case
from ipfr_support.case.importers.costs import make_offer

ODD = """function mpc = odd
% mpc.baseMVA = 1; Zürich
mpc.version = '2';
mpc.baseMVA = 50;
%{
mpc.bus = [ 1 3 999 0 0 ];
%}
mpc.bus = [
    10, 3,   0, 0, 0;
    20, 1, 120, 0, 2;   % a shunt
    35, 1, -12, 0, 0;
    40, 4,  50, 0, 0;   50, 1, 7, 0, 0;
    60, 2,  10, ...
        0, 0;
];
mpc.gen = [
    10 0 0 0 0 1 100 1 200 20;
    35 0 0 0 0 1 100 1 100 -5;
    20 0 0 0 0 1 100 0 500 0;
    20 0 0 0 0 1 100 1 0 0;
    60 0 0 0 0 1 100 1 40 0;
];
mpc.branch = [
    10 20 0 0.10 0 70 0 0 0    0 1;
    10 35 0 0.20 0 0  0 0 0.95 3 1;
    35 20 0 -0.02 0 0 0 0 0    0 1;
    20 50 0 0.10 0 0  0 0 0    0 0;
    20 40 0 0.10 0 0  0 0 0    0 1;
];
mpc.gencost = [
    2 100 30 3 0.01 10 50 0 0 0;
    1 0 0 3 0 0 50 1000 100 2500;
    2 0 0 2 1 0 0 0 0 0;
    2 0 0 2 1 0 0 0 0 0;
    2 0 0 2 40 0 0 0 0 0;
];
"""


def import_text(tmp_path, text, encoding="utf-8"):
    (tmp_path / "odd.m").write_text(text, encoding=encoding)
    notes = new_case(tmp_path / "case", matpower=tmp_path / "odd.m")
    return load_case(tmp_path / "case"), " ".join(notes["note"])


def dc_flows(branches, base_mva, injection_mw):
    """Flows from rows of (from, to, x, tap, shift) and a dict of each bus's injections."""
    buses = list(injection_mw)
    incidence = np.zeros((len(branches), len(buses)))
    for row, (start, end, *_) in enumerate(branches):
        incidence[row, [buses.index(start), buses.index(end)]] = 1, -1
    x, tap, shift = np.array(branches)[:, 2:].T
    b = base_mva / (x * np.where(tap == 0, 1, tap))
    driven = (b * np.radians(shift))[:, None]
    power = np.array(list(injection_mw.values())) + incidence.T @ driven
    angles = np.linalg.lstsq(incidence.T @ (b[:, None] * incidence), power, rcond=None)[0]
    return b[:, None] * (incidence @ angles) - driven


def cleared_flows(case, load_mw):
    """Clear a case, and return its flows with the injections that the given bus loads imply."""
    result = clear(case)
    assert result.summary["secure"]
    shape = (case.profiles["load_mw"] / case.profiles["load_mw"].max()).to_numpy()
    injection_mw = {bus: -mw * shape for bus, mw in load_mw.items()}
    for unit, bus in case.generators[["name", "bus"]].to_numpy():
        output = result.schedule["energy_mw"][result.schedule["unit"] == unit]
        injection_mw[int(bus)] = injection_mw[int(bus)] + output.to_numpy()
    flows = result.flows.pivot(index="line", columns="period", values="flow_mw")
    return flows.loc[case.lines["line"]].to_numpy(), injection_mw


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "mac_roman"])
def test_every_oddity_is_handled_and_noted(tmp_path, encoding):
    case, notes = import_text(tmp_path, ODD, encoding)
    assert case.settings.base_mva == 50
    assert case.buses["bus"].tolist() == ["10", "20", "35", "50", "60"]
    peak_mw = case.buses["load_share"] * case.profiles["load_mw"].max()
    assert peak_mw.tolist() == pytest.approx([0, 122, -12, 0, 10])
    assert case.lines["limit_mw"].tolist() == [70, np.inf, np.inf]
    assert case.lines["tap_ratio"].tolist() == [1, 0.95, 1]
    columns = ["name", "p_min_mw", "startup_cost", "no_load_cost"]
    expected = [["G1", 20, 130, 50], ["G2", 0, 0, 0], ["G5", 0, 0, 0]]
    assert case.generators[columns].to_numpy().tolist() == expected
    assert case.offers.iloc[-2:, :3].to_numpy().tolist() == [["G2", 50, 20], ["G2", 100, 30]]
    for said in ("service: G3", "capacity: G4", "service: L4", "connect: 40", "7 MW of load"):
        assert said in notes
    assert "taken as synchronous, inertia_constant_s = 5" in notes and "3 islands" in notes


def test_taps_shifts_and_islands_give_the_flows_of_a_dc_power_flow(tmp_path):
    case, _ = import_text(tmp_path, ODD)
    flows, injection_mw = cleared_flows(case, {10: 0, 20: 122, 35: -12, 60: 10})
    branches = [(10, 20, 0.1, 0, 0), (10, 35, 0.2, 0.95, 3), (35, 20, -0.02, 0, 0)]
    np.testing.assert_allclose(flows, dc_flows(branches, 50, injection_mw), atol=1e-4)


def test_load_that_leaves_no_headroom_is_scaled_and_noted(tmp_path):
    case, notes = import_text(tmp_path, ODD.replace("120, 0, 2", "340, 0, 2"))
    assert case.profiles["load_mw"].max() == pytest.approx(0.9 * 340)
    assert "leaves no room for droop" in notes


@pytest.mark.parametrize(
    ("row", "curve"),
    [
        ([2, 0, 0, 3, 0.01, 10, 50], lambda p: 0.01 * p**2 + 10 * p + 50),
        ([2, 0, 0, 4, 1e-4, 0, 5, 0], lambda p: 1e-4 * p**3 + 5 * p),
        ([1, 0, 0, 3, 20, 900, 60, 1300, 100, 2100], lambda p: max(700 + 10 * p, 100 + 20 * p)),
        ([1, 0, 0, 2, 20, 100, 80, 1300], lambda p: 20 * p - 300),
    ],
)
def test_steps_cost_what_the_curve_does_at_their_ends(row, curve):
    offer = make_offer(row, 20, 100)
    totals = offer.no_load_cost + np.cumsum(offer.costs * np.diff(offer.ends_mw, prepend=0))
    assert totals == pytest.approx([curve(p) for p in offer.ends_mw])
    assert offer.ends_mw[-1] == 100 and offer.no_load_cost >= 0 and not offer.bent


def test_a_concave_curve_is_levelled_and_says_so():
    offer = make_offer([1, 0, 0, 3, 0, 0, 50, 1500, 100, 2000], 0, 100)
    assert (offer.costs.tolist(), offer.bent) == ([20], True)


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("mpc.gencost", "mpc.bus(:, 3) = mpc.bus(:, 3) / 1e3;\nmpc.gencost", "row 30: this line"),
        ("1 200 20", "1 2OO 20", "row 17: '2OO' in mpc.gen"),
        ("1 100 -5", "1 100", "row 18: this row of mpc.gen has 9"),
        ("10 35 0", "10 36 0", "row 25, column to_bus: unknown bus '36'"),
        ("1 200 20", "1 200 220", "row 17, column p_min_mw"),
        ("50 1000 100", "50 1000 40", "row 32: the cost of G2"),
        ("40 0 0 0 0 0;\n];", "40", "cut short"),
        ("mpc.baseMVA = 50;", "", "baseMVA is missing"),
        ("mpc.bus", "bus", "no mpc.bus"),
    ],
)
def test_a_broken_file_is_explained_and_nothing_is_written(tmp_path, old, new, said):
    with pytest.raises(InputError) as caught:
        import_text(tmp_path, ODD.replace(old, new))
    assert said in str(caught.value)
    assert not (tmp_path / "case").exists()


@pytest.mark.parametrize("name", ["30_as", "30_ieee", "118_ieee", "300_ieee"])
def test_published_networks_clear_with_the_flows_of_a_dc_power_flow(outside_data, tmp_path, name):
    file = outside_data / "networks" / f"pglib_opf_case{name}.m"
    bus, gen, branch = (
        np.loadtxt(
            re.search(rf"mpc.{m} = \[(.*?)\]", file.read_text(), re.S)[1].split("\n"), comments=";"
        )
        for m in ("bus", "gen", "branch")
    )
    new_case(tmp_path / "case", matpower=file)
    case = load_case(tmp_path / "case")
    assert case.generators["p_max_mw"].sum() == pytest.approx(gen[:, 8].sum())
    assert case.profiles["load_mw"].max() == pytest.approx(bus[:, [2, 4]].sum())
    flows, injection_mw = cleared_flows(case, {int(row[0]): row[2] + row[4] for row in bus})
    expected = dc_flows(branch[:, [0, 1, 3, 8, 9]], 100, injection_mw)
    np.testing.assert_allclose(flows, expected, atol=1e-3)
    assert (np.abs(expected) <= branch[:, [5]] + 1e-3).all()


def two_buses(sizes_mw, load_mw=100, **more):
    """The fields of a case with all its units at bus 1."""
    return {
        "baseMVA": 100,
        "bus": [[1, 3, 0, 0, 0], [2, 1, load_mw, 0, 0]],
        "gen": [[1, 0, 0, 0, 0, 1, 100, 1, mw, mw / 10] for mw in sizes_mw],
        "branch": [[1, 2, 0, 0.1, 0, 0, 0, 0, 0, 0, 1]],
    } | more


def import_fields(tmp_path, fields, suffix=".m"):
    file = tmp_path / f"net{suffix}"
    lists = {name: fields[name] for name in ("genfuel", "gentype") if name in fields}
    if suffix == ".mat":
        savemat(file, {"mpc": fields | {k: np.array(v, object)[:, None] for k, v in lists.items()}})
    else:
        texts = {k: str(v).replace("], [", ";\n").replace("[[", "[") for k, v in fields.items()}
        texts |= {name: "{ ...\n" + ";\n".join(map(repr, v)) + "\n}" for name, v in lists.items()}
        file.write_text("".join(f"mpc.{k} = {v.replace(']]', ']')};\n" for k, v in texts.items()))
    notes = new_case(tmp_path / "case", matpower=file)
    return load_case(tmp_path / "case"), notes


@pytest.mark.parametrize("suffix", [".m", ".mat"])
def test_fuel_and_type_decide_what_a_unit_is(tmp_path, suffix):
    fuels = ["coal", "ng", "ng", "hydro", "nuclear", "other", "ng", "wind", "other", "solar", "ess"]
    types = ["ST", "CT", "UN", "UN", "ST", "OT", "FC", "UN", "W3", "PV", "BA"]
    case, notes = import_fields(
        tmp_path, two_buses([50] * 11, genfuel=fuels, gentype=types), suffix
    )
    assert case.generators["inertia_constant_s"].tolist() == [3, 5, 2.8, 3.5, 5, 5, 0]
    assert case.generators["droop_pu"].tolist() == [0.05] * 6 + [0]
    assert case.renewables["profile"].tolist() == ["wind", "wind", "pv"]
    assert case.storage[["name", "capacity_mwh"]].to_numpy().tolist() == [["G11", 200]]
    assert notes.query("kind == 'warning'")["note"].iloc[0].endswith(": G6.")


def test_a_wind_farm_gives_no_synchronous_inertia(tmp_path):
    costs = [[2, 0, 0, 2, 30, 100], [2, 0, 0, 2, 0, 0]]
    case, _ = import_fields(
        tmp_path, two_buses([150, 200], gencost=costs, genfuel=["coal", "wind"])
    )
    result = clear(case)
    totals = result.schedule.groupby("unit")[["energy_mw", "sync_inertia_mws_per_hz"]].max()
    assert result.summary["secure"] and totals["energy_mw"]["G2"] > 0
    assert totals["sync_inertia_mws_per_hz"].tolist() == pytest.approx([3 * 150 / 50, 0])


def test_the_peak_counts_only_the_sun_that_shines(tmp_path):
    case, _ = import_fields(tmp_path, two_buses([50, 500], genfuel=["coal", "solar"]))
    assert (case.profiles["load_mw"] / (50 + 500 * case.profiles["pv"])).max() == pytest.approx(0.9)


def test_a_mat_file_of_single_rows_is_read_and_a_damaged_one_refused(tmp_path):
    case, notes = import_fields(tmp_path, two_buses([400]), ".mat")
    assert case.profiles["load_mw"].max() == 100 and len(case.lines) == len(case.generators) == 1
    assert "taken as synchronous" in notes.query("kind == 'warning'")["note"].iloc[0]
    (tmp_path / "net.mat").write_bytes((tmp_path / "net.mat").read_bytes()[:300])
    with pytest.raises(InputError, match=r"net.mat: this cannot be read .* savecase"):
        new_case(tmp_path / "other", matpower=tmp_path / "net.mat")


def test_steps_price_within_five_per_cent_of_the_curve():
    random = np.random.default_rng(2)
    for c3, c2, c1, p_min_mw in random.uniform(0, [1e-4, 0.1, 30, 100], (50, 4)):
        offer = make_offer([2, 0, 0, 4, c3, c2, c1, 0], p_min_mw, 400)
        mw = np.linspace(p_min_mw, 400, 999)[1:]
        prices = offer.costs[np.searchsorted(offer.ends_mw, mw)]
        assert prices == pytest.approx(3 * c3 * mw**2 + 2 * c2 * mw + c1, rel=0.05)
    assert make_offer([2, 0, 0, 3, 0.1, 5, 0], 0, 400, most_steps=4).coarse


def test_the_peak_is_priced_near_the_curve(tmp_path):
    fields = two_buses([400], 105, gencost=[[2, 0, 0, 3, 0.1, 5, 0]])
    result = clear(import_fields(tmp_path, fields)[0], security=False)
    assert result.energy_prices["price_per_mwh"].max() == pytest.approx(26, rel=0.05)


@pytest.mark.parametrize(
    ("name", "text", "said"),
    [
        ("a.RAW", "0, 100.00, 33, 0, 0, 60\n", "PSS/E.*psse2mpc"),
        ("a.txt", "0, 100.00 / PSS(R)E-33.0\n", "PSS/E"),
        ("a.json", '{\n"_module": "pandapower.auxiliary",\n"_class": "pandapowerNet"', "to_mpc"),
        ("a.nc", "HDF", "PyPSA"),
        ("a/network.csv", "name,pypsa_version,srid\n", "PyPSA.*--to matpower"),
    ],
)
def test_other_tools_files_are_told_the_way(tmp_path, name, text, said):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text(text)
    for option in ("matpower", "source"):
        with pytest.raises(InputError, match=said):
            new_case(tmp_path / "case", **{option: tmp_path / name.partition("/")[0]})


def import_with_gen_name(tmp_path, rows, count, more=""):
    fields = two_buses([50] * count)
    text = "".join(f"mpc.{k} = {v};\n" for k, v in fields.items())
    text = text.replace("], [", ";\n").replace("[[", "[").replace("]]", "]")
    return import_text(
        tmp_path, f"{text}%column_names% name type fuel\nmpc.gen_name = {rows};\n{more}"
    )


GEN_NAME = [
    ["1_CT_1", "CT", "Oil"],
    ["Dam #2 [50%]", "HYDRO", "Hydro"],
    ["O'Neill; x=3", "WIND", "Wind"],
    ["4", "STEAM", "Oil"],
    ["5", "CC", "NG"],
    ["6", "RTPV", "Solar"],
    ["7", "STORAGE", "Storage"],
]


@pytest.mark.parametrize("suffix", [".m", ".mat"])
def test_types_and_fuels_beside_the_names_decide_what_a_unit_is(tmp_path, suffix):
    if suffix == ".mat":
        case, _ = import_fields(
            tmp_path, two_buses([50] * 7, gen_name=np.array(GEN_NAME, object)), suffix
        )
    else:
        rows = ["\t".join("'{}'".format(c.replace("'", "''")) for c in row) for row in GEN_NAME]
        case, _ = import_with_gen_name(tmp_path, "{\n" + "; % it's a unit\n".join(rows) + "\n}", 7)
    inertia_s = case.generators.set_index("name")["inertia_constant_s"].to_dict()
    assert inertia_s == {"G1": 2.8, "G2": 3.5, "G4": 3, "G5": 5}
    assert case.renewables[["name", "profile"]].to_numpy().tolist() == [
        ["G3", "wind"],
        ["G6", "pv"],
    ]
    assert case.storage["name"].tolist() == ["G7"]


@pytest.mark.parametrize("rows", ["{'Coal'; 'Wind'}", "{'Coal', ...\n'Wind'}", "cellstr(names)"])
def test_names_alone_say_nothing_of_a_unit(tmp_path, rows):
    case, notes = import_with_gen_name(tmp_path, rows, 2)
    assert case.generators["inertia_constant_s"].tolist() == [5, 5]
    assert "taken as synchronous" in notes


def test_genfuel_comes_before_gen_name_and_each_unit_needs_a_row(tmp_path):
    rows = "{'a' 'WIND' 'Wind'; 'b' 'WIND' 'Wind'}"
    with pytest.raises(InputError, match=r"mpc.gen_name has 2 rows for 3 generators"):
        import_with_gen_name(tmp_path, rows, 3)
    case, _ = import_with_gen_name(tmp_path, rows, 2, "mpc.genfuel = {'coal'; 'unknown'};")
    assert (case.generators["name"].tolist(), case.renewables["name"].tolist()) == (["G1"], ["G2"])
