from types import SimpleNamespace

import pytest

from napari_foj.io import free_memory


@pytest.mark.parametrize(("limited", "free"), [("", 900), ("job", 900), ("job/task", 900), ("other", 5000)])
def test_the_limit_of_any_enclosing_group_counts(tmp_path, monkeypatch, limited, free):
    for group in "", "job", "job/task", "other":
        (tmp_path / group).mkdir(exist_ok=True)
        (tmp_path / group / "memory.max").write_text("1000\n" if group == limited else "max\n")
    (tmp_path / "cgroup").write_text("0::/job/task\n")
    monkeypatch.setattr(free_memory, "_OWN_GROUP", tmp_path / "cgroup")
    monkeypatch.setattr(free_memory, "_GROUPS", tmp_path)
    monkeypatch.setattr("psutil.virtual_memory", lambda: SimpleNamespace(available=5000))
    monkeypatch.setattr("psutil.Process.memory_info", lambda _: SimpleNamespace(rss=100))
    assert free_memory.available_memory() == free
