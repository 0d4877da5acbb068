import re
from xml.etree import ElementTree

import pandas as pd
import pytest

from acquisition.errors import InputError
from experiments.reports.figure_files import save_figure
from experiments.reports.figures import new_figure, plain

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(("width_in", "width_mm"), [(9, 180), (4, 89)])
def test_a_figure_is_saved_at_a_journals_width_with_its_text_and_its_numbers(tmp_path, width_in, width_mm):
    figure = new_figure(3, synthetic=True, width_in=width_in)
    line, grid = figure.subplots(1, 2)
    line.plot([1, 2], [3, 5], label=plain("=$a$ <b>"))
    line.set_xlabel("Minutes", fontsize=5)
    line.legend()
    grid.pcolormesh([[7, 8]])
    save_figure(figure, tmp_path, "one")
    svg = ElementTree.parse(tmp_path / "one.svg").getroot()
    assert float(svg.get("width").removesuffix("pt")) / 72 * 25.4 == pytest.approx(width_mm)
    texts = list(svg.iter("{http://www.w3.org/2000/svg}text"))
    assert {"SYNTHETIC DATA", "Minutes", "=$a$ <b>"} <= {text.text for text in texts}
    assert all(6 <= float(re.search(r"([\d.]+)px", text.get("style"))[1]) <= 8 for text in texts)
    assert b"/FontFile2" in (tmp_path / "one.pdf").read_bytes()
    table = pd.read_csv(tmp_path / "one.csv")
    assert table[table.series == "'=$a$ <b>"][["x", "y"]].to_numpy().tolist() == [[1, 3], [2, 5]]
    assert table.value.dropna().tolist() == [7, 8] and table.synthetic.all()
    with pytest.raises(InputError, match="already exists"):
        save_figure(figure, tmp_path, "one")
