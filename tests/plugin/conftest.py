import pytest
from napari.utils.notifications import notification_manager


@pytest.fixture
def notified(monkeypatch):
    """Gives the text of this test's own notifications."""
    monkeypatch.setattr(notification_manager, "records", [])
    return lambda: "\n".join(record.message for record in notification_manager.records)
