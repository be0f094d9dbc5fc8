import io
import json
import subprocess
import sys
import zipfile
from dataclasses import fields, is_dataclass, replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from made_results import tee_result, vertices_of

import napari_foj as foj
from napari_foj.editing import edits
from napari_foj.model.corrections import Corrections
from napari_foj.model.solution import GuideMaps
from napari_foj.model.source import Source
from napari_foj.model.taught_guide import TaughtGuide
from napari_foj.model.vertices import Vertices
from napari_foj.walls import corrections

HEADER = "napari-foj.json"


def assert_same(one, other):
    assert type(one) is type(other)
    if is_dataclass(one):
        for field in fields(one):
            assert_same(getattr(one, field.name), getattr(other, field.name))
    elif isinstance(one, pd.DataFrame):
        pd.testing.assert_frame_equal(one, other, check_column_type=False, check_index_type=False)
    else:
        np.testing.assert_array_equal(one, other, strict=True)


@pytest.fixture
def path(tmp_path):
    foj.save(tee_result(), tmp_path / "tee.foj")
    return tmp_path / "tee.foj"


def rewrite(path, name, change):
    with zipfile.ZipFile(path) as archive:
        members = {member: archive.read(member) for member in archive.namelist()}
    members[name] = change(members[name])
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for member, content in members.items():
            archive.writestr(member, content)


def npy(array):
    np.save(buffer := io.BytesIO(), array)
    return buffer.getvalue()


FULL_SOURCE = Source(
    name="Zelle ü/..\\=1 \udc80",
    scale=(2.0, 0.5, 0.25),
    translate=(0.0, 1.0, -3.0),
    units=("s", "µm", "µm"),
    axis_labels=("t", "y", "x"),
    affine=((2.0, 0.0, 0.0, 0.0), (0.0, 0.0, 0.25, 1.0), (0.0, 0.5, 0.0, -3.0), (0.0, 0.0, 0.0, 1.0)),
    channel_names=("a", "b", "c"),
    region=((3, 5), (8, 32), (0, 32)),
    vertex_threshold=0.4,
    vertices_edited=True,
)


def corrected_result():
    """With all that version 2 added. Two T-junctions; the user moved one, and added a point."""
    result = tee_result(parameters=foj.Parameters(guide=True, cell_size=14.0), notes=("A scale bar was left out.",))
    labels = result.regions()
    labels[:12, 24:] = 9
    maps = np.arange(3 * 24 * 32, dtype=np.float32).reshape(3, 24, 32) % 64 / 64
    result = replace(result, guide=GuideMaps(*maps)).with_regions(labels)
    vertices = Vertices.joined([result.vertices, vertices_of([[3, 4]], [()], wedges=5)])
    vertices.positions[0] = 12, 16
    columns = {
        "note": ["=1+1 ü", None, "007"],
        "count": pd.array([1, None, 2**60], "Int64"),
        "weight": np.array([0.1, np.nan, np.inf], np.float32),
        "good": [True, False, True],
        "class": pd.Categorical(["b", None, "b"], ["b", "a"]),
        "mixed": ["a", 2, 0.5],
    }
    result = corrections.with_vertices(result, vertices, [0, 1, -1], pd.DataFrame(columns))
    result = corrections.with_region_columns(result, pd.DataFrame({"phase": ["ferrite"]}, index=[9]))
    return edits.keep_wall(result, edits.wall_at(result, (5, 23)))


def taught_movie():
    """With all that version 3 added."""
    flags = np.zeros((2, 24, 32), np.uint8)
    flags[1, 3, 4] = 3
    guide = TaughtGuide(bytes(range(8)), 15)
    result = tee_result(
        (2,),
        parameters=foj.Parameters(planes="time", channels=(0,), taught_guide=guide),
        source=Source(
            scale=(20.0, 1.0, 1.0), units=("s", "", ""), axis_labels=tuple("tyx"), frame_times=(0.0, 9.0, 40.0)
        ),
        defects=np.array([[1.0, 2, 3, 0, 900]]),
    )
    edits = {"reviewed_events": np.array([[1.0, 5, 6, 0, 1]]), "pixel_flags": flags, "labels_given": True}
    return replace(result, corrections=replace(Corrections.none(3), **edits))


@pytest.mark.parametrize(
    "result",
    [
        tee_result(),
        tee_result(channel_axis=2, vertices=Vertices.empty(2, 3)),
        tee_result((2,), channel_axis=1, source=FULL_SOURCE, progress=0.25),
        tee_result((2, 1, 3), parameters=foj.Parameters(stride=2, refine=False, structure="dark_lines")),
        tee_result(vertices=vertices_of([[-40, 900]], [()])),
        tee_result().with_regions(np.ones((24, 32), int)),
        corrected_result(),
        taught_movie(),
    ],
)
def test_everything_comes_back(result, tmp_path):
    foj.save(result, str(tmp_path / "a.foj"))
    assert_same(foj.load(str(tmp_path / "a.foj")), result)


def test_numpy_and_zipfile_alone_can_read_it(tmp_path):
    result = tee_result(progress=0.5)
    foj.save(result, tmp_path / "a.foj")
    with np.load(tmp_path / "a.foj", allow_pickle=False) as archive:
        np.testing.assert_array_equal(archive["vertices.positions"], result.vertices.positions)
        assert json.loads(archive[HEADER])["status"] == "unfinished (50% done)"


def test_version_1_still_opens_and_needs_no_solver():
    code = f"""
import sys, napari_foj
result = napari_foj.load({str(Path(__file__).with_name("version1.foj"))!r})
assert not {{"torch", "napari"}} & set(sys.modules)
assert result.source.scale == (0.5, 0.25) and result.parameters.patch_size == 11
assert abs(result.vertices.positions[0] - [11.5, 15.5]).max() < 1
assert abs(result.smoothed[[4, 20, 20], [16, 6, 26]] - [0.2, 0.6, 1.0]).max() < 0.05
"""
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_file_of_the_first_release_has_the_graph_that_it_had():
    result = foj.load(Path(__file__).with_name("version1_release.foj"))
    graph = result.graph()
    assert (result.source.vertex_threshold, result.labels, result.notes) == (0.4, None, ())
    np.testing.assert_allclose(graph.nodes, [[9.478, -0.5], [11.571, 15.51], [12.568, 31.5], [23.5, 15.403]], atol=1e-3)
    expected = [[4.153, 0.403], [4.031, 0.803], [5.965, 0.404]]
    np.testing.assert_allclose(graph.edges[["length", "contrast"]], expected, atol=1e-3)


def test_version_2_opens_with_its_corrections_and_can_be_corrected_further():
    result = foj.load(Path(__file__).with_name("version2.foj"))
    assert (result.notes, result.parameters.cell_size) == (("A scale bar was left out.",), 14)
    assert result.guide.depth[0, 1] == 1 / 64
    assert result.graph().edges["left"][edits.confirmed_walls(result)].tolist() == [9]
    assert corrections.region_columns(result)["phase"].to_dict() == {9: "ferrite"}
    merged = edits.remove_wall(result, edits.wall_at(result, (5, 23)))
    assert sorted(corrections.vertex_edits(merged)) == ["added", "moved"]
    assert sorted(corrections.vertex_columns(merged)["note"]) == ["007", "=1+1 ü"]


def test_version_3_opens_with_its_taught_guide_frame_times_and_reviews():
    result, made = foj.load(Path(__file__).with_name("version3.foj")), taught_movie()
    assert (result.parameters.taught_guide, result.parameters.channels) == (TaughtGuide(bytes(range(8)), 15), (0,))
    for name in "source", "defects", "corrections":
        assert_same(getattr(result, name), getattr(made, name))


def test_a_file_that_has_lost_its_taught_guide_is_refused(path):
    foj.save(taught_movie(), path, overwrite=True)
    rewrite(path, HEADER, lambda content: content.replace(b"weights.npy", b"gone.npy"))
    with pytest.raises(ValueError, match=r"damaged.*taught_guide"):
        foj.load(path)


@pytest.mark.parametrize(
    ("member", "content", "message"),
    [
        ("labels.npy", np.full((24, 32), -1, np.int32), "labels does not hold"),
        ("guide.wall.npy", np.zeros((2, 2), np.float16), "guide.wall has the shape"),
        ("corrections.moved_from.npy", np.zeros((4, 2)), "moved_from has the shape"),
        ("corrections.noted_regions.npy", np.array([9, 9]), "noted_regions"),
        ("corrections.vertex_columns.npy", np.frombuffer(b"[1]", np.uint8), ""),
    ],
)
def test_bad_corrections_are_called_damaged(member, content, message, path):
    foj.save(corrected_result(), path, overwrite=True)
    rewrite(path, member, lambda _: npy(content))
    with pytest.raises(ValueError, match=f"is damaged.*{message}"):
        foj.load(path)


def test_a_cut_anywhere_is_called_truncated(path):
    content = path.read_bytes()
    for length in [0, 1, 4, 35, *range(100, len(content), 997), len(content) - 1]:
        path.write_bytes(content[:length])
        with pytest.raises(ValueError, match="is truncated"):
            foj.load(path)


def test_a_flipped_bit_never_changes_the_result_silently(path):
    content, original, refused = path.read_bytes(), foj.load(path), 0
    rng = np.random.default_rng(0)
    for position in [*rng.integers(0, len(content), 100), *range(60), *range(len(content) - 200, len(content))]:
        damaged = bytearray(content)
        damaged[position] ^= 1 << rng.integers(8)
        path.write_bytes(damaged)
        try:
            assert_same(foj.load(path), original)
        except ValueError:
            refused += 1
    assert refused > 100


@pytest.mark.parametrize("content", [b"II*\0" + bytes(99), b"some text", b"\x80\x04K\x01.", npy(np.zeros(3))])
def test_other_files_are_called_foreign(content, path):
    path.write_bytes(content)
    with pytest.raises(ValueError, match=r"not a \.foj file"):
        foj.load(path)


def test_another_archive_is_called_foreign(path):
    with path.open("wb") as file:
        np.savez(file, boundaries=np.zeros(3))
    with pytest.raises(ValueError, match=r"not a \.foj file"):
        foj.load(path)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 3', '"version": 4', "newer napari-foj: its format is version 4"),
        ('"wedges": 3', '"wedges": 3, "depth": 1', "newer.*parameters.depth"),
        ('"version": 3', '"version": "3"', "damaged.*version"),
        ('"wedges": 3', '"wedges": 4', "damaged.*vertices.directions"),
        ('"wedges": 3', '"wedges": 9', "damaged.*wedges is 9"),
        ('"progress": 1.0', '"progress": NaN', "damaged.*progress"),
        ('"progress": 1.0,', "", "damaged.*progress is missing"),
        ('"channel_axis": null', '"channel_axis": 7', "damaged.*channel_axis"),
        ('"coarseness": [', '"coarseness": [1, 1', "damaged.*calibration.coarseness"),
        ('"scale": []', '"scale": [1]', "damaged.*source.scale"),
        ('"scale": []', '"scale": [0, 1]', "damaged.*pixel size"),
        ('"units": []', '"units": [1, 2]', "damaged.*source.units"),
        ('"smoothed.npy"', '"image.npy"', "damaged.*twice"),
        ('"smoothed.npy"', '"absent.npy"', "damaged.*absent.npy"),
        pytest.param('"status"', " " * 2**21 + '"status"', "oversized", id="huge header"),
    ],
)
def test_a_bad_header_is_explained(old, new, message, path):
    rewrite(path, HEADER, lambda content: content.replace(old.encode(), new.encode()))
    with pytest.raises(ValueError, match=message):
        foj.load(path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (npy(np.array([{}], object)), "not numbers"),
        (npy(np.zeros((3, 3), np.float32)), "has the shape"),
        (npy(np.full((24, 32), np.nan, np.float32)), "NaN"),
        (npy(np.zeros((24, 32), np.float32))[:-8], "does not hold"),
        (
            npy(np.zeros((24, 32), np.float32)).replace(b"(24, 32), }" + b" " * 12, b"(24000000, 32000000), }"),
            "oversized",
        ),
    ],
    ids=range(5),
)
def test_a_bad_array_is_explained(content, message, path):
    rewrite(path, "boundary_votes.npy", lambda _: content)
    with pytest.raises(ValueError, match=message):
        foj.load(path)


def test_a_file_beyond_the_free_memory_is_refused(path, monkeypatch):
    monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(available=10_000))
    with pytest.raises(ValueError, match=r"oversized.*memory"):
        foj.load(path)


@pytest.mark.parametrize("columns", [b"[]," * 100_000, b'{"name":0,"type":"str","values":[]},' * 5000], ids=range(2))
def test_columns_that_would_outgrow_the_free_memory_are_refused_before_they_are_parsed(columns, path, monkeypatch):
    foj.save(corrected_result(), path, overwrite=True)
    monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(available=5_000_000))
    foj.load(path)
    text = b'{"rows":0,"columns":[' + columns + b"[]]}"
    rewrite(path, "corrections.region_columns.npy", lambda _: npy(np.frombuffer(text, np.uint8)))
    with pytest.raises(ValueError, match=r"oversized.*memory"):
        foj.load(path)


def test_save_replaces_only_when_asked_and_only_with_what_reopens(path):
    with pytest.raises(FileExistsError, match="overwrite=True"):
        foj.save(tee_result(progress=0.5), path)
    with pytest.raises(ValueError, match=r"source\.scale"):
        foj.save(replace(tee_result(), source=Source(scale=(1.0,))), path, overwrite=True)
    with pytest.raises(TypeError, match=r"save\(result, path\)"):
        foj.save(path, tee_result())
    assert foj.load(path).progress == 1
    foj.save(tee_result(progress=0.5), path, overwrite=True)
    assert foj.load(path).progress == 0.5
