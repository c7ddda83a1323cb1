import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist

from reports.figures import badges, keys
from reports.figures.layout import single_map
from reports.figures.material import Material
from reports.figures.sheet import drawing
from reports.figures.underlays import load_underlays
from tests.reports import made_up


@pytest.mark.parametrize("shape", [(21, 38), (1, 100), (100, 1)])
def test_every_crowded_arrow_gets_a_number_that_hides_no_end(shape, monkeypatch):
    findings = made_up.findings(made_up.north_china(*shape, 0.25))
    material = Material(findings, load_underlays(findings.places, None, None), [])
    source, target = np.array([50, 50, 50, 54, 53]), np.array([51, 52, 53, 52, 55])
    written = {}
    with drawing():
        frame = single_map(material, [keys.scale_key()], 300)
        monkeypatch.setattr(
            frame.sheet, "text", lambda x, y, text, *_, **__: written.update({text: (x, y - 2.1)})
        )
        badges.number_arrows(frame, source, target)
    assert list(written) == list("12345")
    places, diameter = list(written.values()), 10.4
    assert pdist(places).min() >= diameter
    ends = frame.at([*source, *target])
    assert cdist(places, ends).min() > diameter / 2
