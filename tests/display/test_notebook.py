"""What a notebook shows, through the two hooks of IPython's that distsim uses."""

import html
import sys
from types import SimpleNamespace

import pytest

import distsim as ds
from distsim.models import Twins


@pytest.mark.parametrize(("shell", "count"), [(SimpleNamespace(kernel=1), 1), (object(), 0)])
def test_show_displays_its_page_in_a_notebook_and_not_in_a_terminal(
    shell, count, tmp_path, monkeypatch
):
    result, shown = ds.run(Twins(), 2, out=tmp_path), []
    display = SimpleNamespace(display=lambda data, raw: shown.append(data["text/html"]))
    ipython = SimpleNamespace(get_ipython=lambda: shell, display=display)
    monkeypatch.setitem(sys.modules, "IPython", ipython)
    page = ds.show(result).read_bytes().decode()
    framed = [html.unescape(frame.partition('srcdoc="')[2].partition('"')[0]) for frame in shown]
    assert framed == [page] * count


class Dividing(ds.Model):
    def setup(self, world):
        world.add(position=(1, 1, 1))

    @ds.regular
    def divide(self, me, turn):
        return 1 / turn.time


def test_a_models_error_shows_only_the_users_frames():
    with pytest.raises(ds.ModelError) as caught:
        ds.run(Dividing(), 1)
    text = "\n".join(caught.value._render_traceback_())
    assert text.count('File "') == text.count(f'File "{__file__}"') == 2
    assert text.index("ds.run(Dividing(), 1)") < text.index("ModelError: Dividing.divide failed")
    assert text.endswith("return 1 / turn.time")
