import json
from pathlib import Path

import pytest

from napari_foj import Parameters
from napari_foj.io.settings import read_parameter_file, read_parameters, write_parameters
from napari_foj.model.taught_guide import TaughtGuide

TUNED = Parameters(patch_size=13, boundary_weight=0.1 + 0.2, wedges=4, stride=2, refine=False, quality="best")


@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le"])
def test_a_file_resaved_on_windows_reads_the_same(encoding, mark, tmp_path):
    write_parameters(TUNED, path := tmp_path / "p.json")
    path.write_bytes((mark + path.read_text().replace("\n", "\r\n")).encode(encoding))
    assert read_parameters(path) == TUNED


def test_a_legacy_code_page_is_read(tmp_path):
    (path := tmp_path / "p.json").write_text('{"parameters": {"wedges": 4}, "source": {"units": "µm"}}', "cp1252")
    assert read_parameters(path) == Parameters(wedges=4)


def test_a_bare_object_takes_defaults_for_the_rest(tmp_path):
    (path := tmp_path / "p.json").write_text('{"patch_size": 15.0, "color_weight": 1}')
    assert read_parameters(path) == Parameters(patch_size=15, color_weight=1.0)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"colour_weight": 1}', "'colour_weight'. Did you mean 'color_weight'"),
        ('{"parameters": {"Patch_Size": 9}}', "'Patch_Size'. Did you mean 'patch_size'"),
        ('{"paramters": {}}', "Did you mean 'parameters'"),
        ('{"R": 9}', "'R'. The parameters are patch_size"),
        ('{"parameters": {}, "wedges": 4}', "'wedges'. Parameters belong inside"),
        ('{"wedges": 3, "wedges": 4}', "'wedges' is given twice"),
        ('{"patch_size": "21"}', "patch_size is '21'; give a whole number.*without quotes"),
        ('{"guide": "false"}', "guide is 'false'.*without quotes"),
        ('{"patch_size": 2.5}', "patch_size is 2.5"),
        ('{"color_weight": NaN}', "color_weight is nan"),
        ('{\n"color_weight": 0,5\n}', "line 2.*0,5.*decimal points"),
        ('{"parameters": {}, "result": {"vertex_threshold": 35}}', "vertex_threshold is 35; give a score"),
        ("[21]", "should hold an object"),
        ("", "empty"),
        pytest.param("[" * 100_000, "nested", id="deep"),
        pytest.param(" " * 2**24, "too large", id="huge"),
    ],
)
def test_a_mistake_is_named(text, message, tmp_path):
    (path := tmp_path / "p.json").write_text(text)
    with pytest.raises(ValueError, match=rf"p\.json.*{message}"):
        read_parameters(path)


def test_the_export_of_the_second_release_gives_its_parameters_and_pixel_size():
    settings = read_parameter_file(Path(__file__).with_name("version2_parameters.json"))
    assert settings.parameters == Parameters(patch_size=11, guide=True, cell_size=14, planes="depth", plane_spacing=4)
    assert settings.sizes == {"Z": (2, "µm"), "Y": (0.5, "µm"), "X": (0.5, "µm")}


TAUGHT = Parameters(guide=True, channels=(1,), taught_guide=TaughtGuide(bytes(range(256)), 15))


def test_a_taught_guide_travels_in_the_file(tmp_path):
    write_parameters(TAUGHT, path := tmp_path / "p.json")
    assert read_parameters(path) == TAUGHT == read_parameters(Path(__file__).with_name("version3_parameters.json"))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda record: record.pop("taught_guide"), "weights are missing"),
        (lambda record: record["taught_guide"].update(weights="AAAA"), "damaged"),
        (lambda record: record["parameters"]["taught_guide"].update(digest="0"), "not the one"),
    ],
)
def test_a_missing_or_damaged_guide_is_named(spoil, message, tmp_path):
    write_parameters(TAUGHT, path := tmp_path / "p.json")
    spoil(record := json.loads(path.read_text()))
    path.write_text(json.dumps(record))
    with pytest.raises(ValueError, match=rf"p\.json.*taught guide.*{message}"):
        read_parameters(path)
