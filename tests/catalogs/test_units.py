"""Units that agree in dimension may still differ in kind."""

import numpy as np
import pytest

from catalogs.common.quantities import conversion
from sid_core import InputError
from tests.catalogs.files import close, load, maps, read


@pytest.mark.parametrize(
    ("source", "target", "about", "scale"),
    [
        ("mol mol-1 dry", "ppb", "", 1e9),
        ("ppmV", "ppbV", "", 1e3),
        ("pptv", "ppb", "", 1e-3),
        ("mm 3h-1", "mm/day", "", 8),
        ("mm H2O/s", "mm/pentad", "", 432000),
        ("Mole Fraction", "parts per billion by volume", "", 1e9),
        ("Kg/m^2/s", "mm/day", "", 86400),
        ("kg/(m^2*s)", "mm/hr", "", 3600),
        ("ug/kg-dryair", "kg kg-1", "", 1e-9),
        ("DU", "molecules/cm2", "", 2.687e16),
        ("molec cm-2", "mol m-2", "", 1 / 6.02214e19),
        ("kg m**-2", "DU", "gtco3", 1 / 2.1415e-5),
        ("kg kg**-1", "ppbv", "go3", 1e9 / 1.657),
        ("kg/kg", "ppb", "Nitrogen dioxide mass mixing ratio", 1e9 / 1.5883),
        ("1", "ppm", "mass_fraction_of_carbon_dioxide_in_air", 1e6 / 1.5194),
        ("ppbv", "ug/kg", "SpeciesConc_CO", 0.967),
        ("mg/kg", "ppm", "lead in soil", 1),
        ("kg/kg", "g/kg", "go3", 1e3),
    ],
)
def test_spellings_and_molar_masses(source, target, about, scale):
    assert conversion(source, target, None, about)[0] == pytest.approx(scale, rel=3e-4)


@pytest.mark.parametrize(
    ("source", "target", "about"),
    [
        ("kg kg-1", "ppbv", "aermr01"),
        ("kg kg-1", "ppb", "mass_fraction_of_nox_expressed_as_nitrogen_in_air"),
        ("m3 m-3", "kg/kg", "soil moisture"),
        ("ppb", "ug/m3", "o3"),
        ("kg m-2", "mm", "tco3"),
    ],
)
def test_what_cannot_be_converted_is_refused(source, target, about):
    with pytest.raises(InputError, match=r"molar mass|temperature and pressure|different things"):
        conversion(source, target, None, about)


def test_values_and_thresholds_go_by_the_gas(tmp_path):
    ppb = np.random.default_rng(0).integers(20, 60, (12, 4, 5)) + 0.5
    data = maps(ppb * 1.657e-9, name="tracer", units="kg kg**-1")
    with pytest.raises(InputError, match="name: ozone"):
        read(tmp_path, data, units="ppbv")
    both = {"variable": "tracer", "name": "ozone"}
    panel = load(tmp_path, treatment=both | {"above": "40 ppbv"}, outcome=both | {"units": "ppbv"})
    close(panel.outcome, ppb, 1e-3)
    assert ((panel.treatment == 1) == (ppb > 40)).all()
